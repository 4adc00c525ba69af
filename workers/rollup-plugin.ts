import type * as Babel from '@babel/core';
import { FarmError } from '../lib/errors.js';

// This file is no recorded input: raise REVISION in lib/adapters/rollup/jobs.ts when its behaviour changes.
interface Options {
  /** Puts the code of all of Babel's helpers into `metadata.helpers`, and does nothing else. */
  listHelpers?: boolean;
  /** The module to import helpers from, where Babel would otherwise write them into the file. */
  helpersModule?: string;
  /** The `babelHelpers` that the config must agree with. Without it, nothing is checked. */
  expect?: string;
}

type Api = typeof Babel & { buildExternalHelpers(only: null, form: 'module'): string };
type HelperGenerator = (name: string) => Babel.types.Identifier | undefined;
type Pass = { key: string }[];
interface File {
  path: Babel.NodePath<Babel.types.Program>;
  opts: { plugins: Pass; presets: { plugins: Pass }[] };
  metadata: Record<string, unknown>;
  get(key: 'helperGenerator'): HelperGenerator | undefined;
  set(key: 'helperGenerator', value: HelperGenerator): void;
  availableHelper(name: string): boolean;
}
type State = { before?: HelperGenerator | undefined; ours?: HelperGenerator };

/** The Babel plugin that the Rollup and Vite plugins add to each job. */
function rollupPlugin(api: Api, { listHelpers, helpersModule, expect }: Options): object {
  return {
    name: 'transform-farm/rollup',
    pre(this: State, file: File) {
      if (listHelpers) file.metadata.helpers = api.buildExternalHelpers(null, 'module');
      if (helpersModule === undefined) return;
      this.before = file.get('helperGenerator');
      this.ours = importHelpers(api, file, helpersModule);
      file.set('helperGenerator', this.ours);
    },
    // By now every plugin has shown how it wants helpers, so no trial transform is needed to find out.
    post(this: State, file: File) {
      const generator = file.get('helperGenerator');
      if (expect) checkConfig(file, expect, (generator === this.ours ? this.before : generator) !== undefined);
    },
  };
}

function importHelpers({ types: t }: Api, file: File, from: string): HelperGenerator {
  const locals = new Map<string, string>();
  const program = file.path;

  const declare = (name: string): string => {
    const local = program.scope.generateUid(name);
    const specifier = t.importSpecifier(t.identifier(local), t.identifier(name));
    const first = program.node.body.find((node) => t.isImportDeclaration(node));
    if (first?.source.value === from) {
      first.specifiers.push(specifier);
      return local;
    }
    const required = t.callExpression(t.identifier('require'), [t.stringLiteral(from)]);
    const declaration =
      program.node.sourceType === 'module'
        ? t.importDeclaration([specifier], t.stringLiteral(from))
        : t.variableDeclaration('var', [
            t.variableDeclarator(t.identifier(local), t.memberExpression(required, t.identifier(name))),
          ]);
    // Babel sorts statements by this rank at the end, and gives 3 to the imports that it adds itself.
    program.unshiftContainer('body', Object.assign(declaration, { _blockHoist: 3 }));
    return local;
  };

  return (name) => {
    if (!file.availableHelper(name)) return undefined;
    if (!locals.has(name)) locals.set(name, declare(name));
    return t.identifier(locals.get(name) as string);
  };
}

function checkConfig({ opts }: File, expected: string, pluginSuppliesHelpers: boolean): void {
  const keys = [opts, ...opts.presets].flatMap((pass) => pass.plugins.map(({ key }) => key));
  const converter = keys.find((key) => /^transform-modules-(commonjs|amd|umd|systemjs)$/.test(key));
  if (converter) {
    throw new FarmError(
      'ERR_FARM_BABEL_CONFIG',
      `The bundler needs ES modules, but Babel's config converts them with ${converter}. Remove that plugin, or give @babel/preset-env the option modules: false.`,
    );
  }

  const supplier = keys.includes('external-helpers') ? 'external' : 'runtime';
  const actual = pluginSuppliesHelpers ? supplier : 'bundled';
  if (actual === (expected === 'inline' ? 'bundled' : expected)) return;
  const pluginFor = (mode: string): string =>
    mode === 'runtime' ? '@babel/plugin-transform-runtime' : '@babel/plugin-external-helpers';
  const problem = pluginSuppliesHelpers
    ? `takes its helpers from ${pluginFor(actual)}. Remove that plugin`
    : `does not take its helpers from ${pluginFor(expected)}. Add that plugin`;
  throw new FarmError(
    'ERR_FARM_BABEL_CONFIG',
    `babelHelpers is '${expected}', but Babel's config ${problem}, or set babelHelpers: '${actual}'.`,
  );
}

export = rollupPlugin;
