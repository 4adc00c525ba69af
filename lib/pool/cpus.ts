import { readFileSync } from 'node:fs';

/** The CPUs that this process may use. Node 20 does not look at a container's quota, so that is read here. */
export function usableCpus(): number {
  const { availableParallelism } = require('node:os') as typeof import('node:os');
  return Math.max(1, Math.min(availableParallelism(), Math.ceil(cgroupQuota())));
}

/** One worker for each CPU. On a larger machine one CPU is left for the parent, which has more to do there. */
export function defaultWorkerCount(): number {
  const cpus = usableCpus();
  return cpus > 4 ? cpus - 1 : cpus;
}

function cgroupQuota(): number {
  if (process.platform !== 'linux') return Infinity;
  const group = /^0::(.*)$/m.exec(read('/proc/self/cgroup'))?.[1] ?? '';
  const names = group.split('/').filter(Boolean);
  // A quota on any enclosing group applies too.
  const limits = ['', ...names].map((_, depth) =>
    read(['/sys/fs/cgroup', ...names.slice(0, depth), 'cpu.max'].join('/')),
  );
  limits.push(`${read('/sys/fs/cgroup/cpu/cpu.cfs_quota_us')} ${read('/sys/fs/cgroup/cpu/cpu.cfs_period_us')}`);
  const quotas = limits.map((limit) => limit.split(' ').map(Number)).map(([quota = 0, period = 0]) => quota / period);
  return Math.min(...quotas.filter((quota) => quota > 0));
}

function read(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    return '';
  }
}
