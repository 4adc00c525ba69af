import type { Command } from 'commander';

export interface DaemonFlags {
  all?: boolean;
  json?: boolean;
}

export function defineDaemon(program: Command): void {
  const daemon = program.command('daemon').description('look at the daemons that builds have started, or stop them');
  const define = (action: 'status' | 'stop', description: string): Command =>
    daemon
      .command(action)
      .description(description)
      .option('--all', "take all of this user's daemons, not only this project's")
      .option('--json', 'print the result as JSON')
      .action((flags: DaemonFlags) => (require('./run.js') as typeof import('./run.js'))[action](flags));
  define('status', 'list the daemons, with what they have done and where their logs are');
  define('stop', 'stop the daemons; builds that are using one go on without it');
}
