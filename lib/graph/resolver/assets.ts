import type { Place } from './places.js';
import type { Resolution } from './types.js';

const DENSITY = /@(\d+(?:\.\d+)?)x(?=\.[^.]+$)/;
const variantsByPlace = new WeakMap<Place, Map<string, string[]>>();

/** `icon.png` with its `icon@2x.png` and the like, any of which may be absent. A name with a density gives only itself. */
export function findAssets(place: Place, name: string): Resolution | undefined {
  const names = [name, ...(variantsIn(place).get(name) ?? [])].sort((a, b) => densityOf(a) - densityOf(b));
  const paths = names.flatMap((each) => place.file(each) ?? []);
  return paths.length > 0 ? { type: 'assets', paths: Object.freeze(paths) } : undefined;
}

/** The names with a density, by their plain name. One pass serves a folder of any number of assets. */
function variantsIn(place: Place): Map<string, string[]> {
  let variants = variantsByPlace.get(place);
  if (variants === undefined) {
    variants = new Map();
    for (const name of place.node?.entries.keys() ?? []) {
      const plain = name.replace(DENSITY, '');
      if (plain !== name) variants.set(plain, [...(variants.get(plain) ?? []), name]);
    }
    variantsByPlace.set(place, variants);
  }
  return variants;
}

function densityOf(name: string): number {
  return Number(DENSITY.exec(name)?.[1] ?? 1);
}
