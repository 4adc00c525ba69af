import { diff } from './nodes.js';
import type { Settings } from './settings.js';
import type { SavedPlugin } from './snapshot.js';
import type { Tree } from './tree.js';
import type { FileChange, FileMap, FileMapPlugin } from './types.js';

/** Keeps a map's plugins in step with it. */
export class PluginHost {
  readonly #settings: Settings;
  /** These missed an update, so their state must not reach the next start. */
  readonly #broken = new Set<FileMapPlugin>();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** `changes` are those since the snapshot. Tells whether a plugin has state that the snapshot lacks. */
  async start(map: FileMap, tree: Tree, changes: FileChange[], saved: readonly SavedPlugin[]): Promise<boolean> {
    let hasNewState = false;
    for (const plugin of this.#settings.plugins) {
      const state = saved.find(({ name, key }) => name === plugin.name && key === this.#keyOf(plugin))?.state;
      hasNewState ||= state === undefined && plugin.snapshot !== undefined;
      await plugin.initialize?.(map, state);
      plugin.bulkUpdate(filesIn(state === undefined ? diff(undefined, tree.top) : changes));
    }
    return hasNewState;
  }

  /** One plugin's failure keeps neither the others nor the listeners from their update. */
  update(changes: readonly FileChange[]): void {
    const files = filesIn(changes);
    if (files.length === 0) return;
    const failures: unknown[] = [];
    for (const plugin of this.#settings.plugins) {
      try {
        if (files.length === 1 && plugin.updateFile) plugin.updateFile(files[0] as FileChange);
        else plugin.bulkUpdate(files);
      } catch (error) {
        this.#broken.add(plugin);
        failures.push(error);
      }
    }
    for (const plugin of this.#settings.plugins) {
      try {
        plugin.validate?.();
      } catch (error) {
        failures.push(error);
      }
    }
    for (const error of failures) this.#settings.warn(error instanceof Error ? error : new Error(String(error)));
  }

  save(): SavedPlugin[] {
    return this.#settings.plugins
      .filter((plugin) => plugin.snapshot && !this.#broken.has(plugin))
      .map((plugin) => ({ name: plugin.name, key: this.#keyOf(plugin), state: plugin.snapshot?.() }));
  }

  #keyOf(plugin: FileMapPlugin): string {
    return JSON.stringify([plugin.cacheKey ?? '', ...this.#settings.platforms.toSorted()]);
  }
}

function filesIn(changes: readonly FileChange[]): FileChange[] {
  return changes.filter((change) => !change.isLink);
}
