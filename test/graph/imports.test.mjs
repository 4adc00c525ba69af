// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are code to be scanned
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { createFileMap } from 'transform-farm/graph';
import { scanImports } from '../../dist/workers/imports/scan.js';
import { repo } from '../support/project.mjs';
import { parsedImports } from './imports-oracle.mjs';
import { isSampled, mapInstalled } from './map-support.mjs';

const scanned = (code, filename) => scanImports(code, filename).map(({ kind, specifier }) => `${kind} ${specifier}`);

// In these pieces, each `$` becomes a number of its own and each `§` an expression.
const EXPRESSIONS = [
  ...["require('r$')", 'require(`t$`)', 'require /* a */ ( // b\n"r$", )', "import('d$')", "import('d$').then(§)"],
  ...["import('d$', { with: { type: 'json' } })", "jest.requireActual('j$')", "jest\n.createMockFromModule('j$')"],
  ...["a.require('no')", "a?.require('no')", "a.\nimport('no')", "require('no' + a)", "require.resolve('no')"],
  ...[
    'require(`no${§}`)',
    "_require('no')",
    "érequire('no')",
    "a.jest.requireMock('no')",
    "require('\\x61\\u{62}\\'$')",
  ],
  ...[
    '"require(\'no\')"',
    "'\\'import(\"no\")\\\\'",
    '\'a\\\r\nrequire("no")\'',
    "`import('no')\\${ \\` $ '`",
    '`"${§}\'${{ a: § }.a}`',
  ],
  ...["/'/", '/[/"]`/g', "/require('no')\\//", "/='/", "'//'", '"/*"', 'a', '1.', '.5', 'import.meta.url'],
  ...['a / § / b', '(§) / §', 'a[0] / §', 'a++ / §', '1. / §', "'a' / §", '`a` / §', '/a/ / §', 'a.in / §', '({} / §)'],
  ...[
    '(a < §)',
    '(a << §)',
    '(a > §)',
    'void §',
    "require(/** @type {string} */ ('r$'))",
    "require(('no') + a)",
    '!§',
    '[...§]',
    '(a ? § : §)',
    '(() => §)',
    '(a, §)',
    'f(§)',
  ],
  ...['({ import: §, require() {}, export: 1 })', '(function () { return § })', '(async () => await §)'],
  ...["(class { #require() {} a() { this.#require('no') } })", "(/* require('no') ' */ §)", "(// import('no') `\n§)"],
];
const JSX = [
  ...["(<p>it's {§}</p>)", '(<p>require("no") // `</p>)', '(<><a b="\\" c={§} {...§} />/*{§}</>)', '(<a b="\n\'" />)'],
  ...[
    "(<b>(don't)</b>)",
    '(<a.b c=<d>"</d> /* \' */ e-f:g>{/* " */}<h>\'</h>"</a.b>)',
    '(<a /> / §)',
    "(< a >import b from 'no'</ a >)",
  ],
];
const GENERICS = [
  '(<T,>(a: T) => §)',
  'f<A<B>>(§)',
  '((a: <T>(b: T) => T) => §)',
  "jest.requireActual<A<() => B>>('j$')",
];
const TYPESCRIPT = [
  ...['a! / §', '(<T extends { a: 1 }>(a: T) => §)', "(a as typeof import('no'))", "(a as import('no').A)"],
  ...[
    "jest.requireActual<typeof import('no')>('j$')",
    "(a as import('no', { with: { 'resolution-mode': 'import' } }).A)",
  ],
];
const STATEMENTS = [
  ...[
    "import 'i$';",
    'import a$ from "i$"',
    "import * as a$ from'i$'",
    "import a$, { b as c$, 'd' as e$, } from 'i$';",
  ],
  ...[
    "import {} from 'i$'",
    "import{a$}from/* a */'i$'",
    "import j$ from 'i$' with { type: 'json' };",
    "import { type as t$ } from 'i$'",
  ],
  ...[
    "export * from 'e$'",
    "export * as a$ from 'e$';",
    "export * as 'a $' from 'e$';",
    "export { a as b$, default as c$ } from 'e$'",
  ],
  ...[
    'export {}',
    'export const a$ = §;',
    'a = §;',
    'a = §;',
    'a = §;',
    "if (§) /'/.test(§);",
    "{} /'/.test(§);",
    'function f$() {}\n/`/.test(§);',
  ],
  ...[
    "for await (a of §) /'/;",
    "// import 'no'",
    "/*\nimport 'no'\n*/",
    'try { a = § } catch {}',
    "if (a) b; else /'/;",
  ],
];
const TYPE_STATEMENTS = [
  ...["import type A$ from 'no'", "import type { A$ } from 'no';", "import { type A$, type B as C$ } from 'no'"],
  ...[
    "import { type A$, b$ } from 'i$'",
    "export type { A as A$ } from 'no'",
    "export type * from 'no'",
    'export type A$ = B<C>;',
  ],
  ...['type F$ = <T>(a: T) => T;', "interface I$ { <T>(a: T): 'a' }"],
];
const TS_STATEMENTS = [
  "import a$ = require('r$');",
  "import type A$ = require('no');",
  "export { type A as A$ } from 'no'",
];
const DIALECTS = {
  'a.js': [
    [...JSX, ...GENERICS],
    [...TYPE_STATEMENTS, "import typeof A$ from 'no'"],
  ],
  'a.ts': [
    [...GENERICS, ...TYPESCRIPT, '(<A>§)', '(<T>(a: T) => §)'],
    [...TYPE_STATEMENTS, ...TS_STATEMENTS],
  ],
  'a.tsx': [
    [...JSX, ...GENERICS, ...TYPESCRIPT, "(<A<B<C>> d={§}>'</A>)"],
    [...TYPE_STATEMENTS, ...TS_STATEMENTS],
  ],
};

function programs(expressions, statements) {
  const choices = fc.infiniteStream(fc.noBias(fc.nat()));
  return fc
    .tuple(fc.array(fc.constantFrom(...statements), { minLength: 1, maxLength: 8 }), choices)
    .map(([lines, picks]) => {
      const pick = (from) => from[picks.next().value % from.length];
      const leaves = expressions.filter((text) => !text.includes('§'));
      const fill = (text, depth) => text.replaceAll('§', () => fill(pick(depth < 3 ? expressions : leaves), depth + 1));
      let number = 0;
      return fill(lines.join(pick(['\n', '\r\n'])), 0).replace(/(?<!\s)\$(?!\{)|(?<=a )\$/g, () => number++);
    });
}

for (const [filename, [expressions, statements]] of Object.entries(DIALECTS)) {
  test(`generated code in ${filename} has the imports that Babel's parser finds`, () => {
    const property = fc.property(programs([...EXPRESSIONS, ...expressions], [...STATEMENTS, ...statements]), (code) => {
      const expected = parsedImports(code, filename);
      fc.pre(expected !== undefined);
      assert.deepEqual(scanned(code, filename), expected);
    });
    // With this limit, it fails if the pieces stop making valid code.
    fc.assert(property, { seed: 6, numRuns: 1000, maxSkipsPerRun: 1 });
  });
}

test("installed packages and this project's sources have the imports that Babel's parser finds", async () => {
  const installed = await mapInstalled();
  const sample = installed
    .matchFiles(/\.([cm]?[jt]s|[jt]sx|js\.flow)$/)
    .filter((file) => isSampled(file, 30) && installed.getSize(file) < 100_000);
  const own = await createFileMap({ root: path.join(repo, 'workers'), extensions: ['ts'], cacheDir: false });
  let compared = 0;
  for (const file of [...own.getAllFiles(), ...sample]) {
    const code = fs.readFileSync(file, 'utf8');
    const expected = parsedImports(code, file);
    if (expected === undefined) continue;
    assert.deepEqual(scanned(code, file), expected, file);
    compared += expected.length;
  }
  assert.ok(compared > 500, `only ${compared} imports were compared`);
});

test('names that look like keywords, and marks that editors add, change nothing', () => {
  const cases = {
    "import type from 'a'; import type, { b } from 'b'; import from from 'c'": ['import a', 'import b', 'import c'],
    "import type from from 'a'; import { type as } from 'b'; import { type } from 'c'": ['import c'],
    "import defer * as a from 'a'; import source b from 'b'; import.defer('c')": ['import a', 'import b', 'dynamic c'],
    "\uFEFF#!/usr/bin/env node `\rimport\u00a0'a' // b\u2028require('b')": ['import a', 'require b'],
    "require('a'); import 'a'; require('a'); import('a')": ['require a', 'import a', 'dynamic a'],
    "@import 'a.css';": [],
  };
  for (const [code, expected] of Object.entries(cases)) assert.deepEqual(scanned(code, 'a.js'), expected, code);
  assert.deepEqual(scanned("export const a: import('a');", 'a.d.ts'), []);
});

test('a mistake in one line does not hide the imports of the others', () => {
  for (const mistake of ["a = 'open", 'a = /open', ')]}', 'a = <', 'import {', 'export { a', 'require(']) {
    assert.deepEqual(scanned(`import 'a';\n${mistake}\n;import 'b';`, 'a.js'), ['import a', 'import b'], mistake);
  }
});

test('any text is scanned without an error', () => {
  const pieces = [
    ...'\'"`/\\*{}()<>[]$=!.,\n \0\ud800',
    ...'import export require jest from type try ${ </ \\u{110000}'.split(' '),
  ];
  const text = fc.array(fc.constantFrom(...pieces, "require('", "import('a')"), { maxLength: 60, size: 'max' });
  const property = fc.property(text, fc.constantFrom('a.js', 'a.ts', 'a.tsx'), (parts, filename) =>
    scanImports(`${parts.join('')}\nimport 'a'`, filename).every(({ specifier }) => typeof specifier === 'string'),
  );
  fc.assert(property, { seed: 6, numRuns: 20_000 });
});

// At this size, a scan that took quadratic time would run for minutes, and a recursive one would overflow the stack.
test('megabytes of one troublesome piece are scanned to the end', { timeout: 120_000 }, () => {
  const pieces = [
    '=/[',
    '(<a>',
    '(<a ',
    '<a>{',
    '`${',
    '(',
    '{',
    '!',
    '!/',
    ')/',
    '< ',
    'a',
    ' ',
    '/**/',
    'from ',
    'try{',
  ];
  pieces.push(
    'import ',
    'import{',
    'export{a,',
    'require<',
    'jest.requireMock<',
    "import('a',",
    'require(`',
    '=<a<',
    '=<a>(b)',
  );
  for (const piece of pieces) {
    for (const filename of ['a.js', 'a.tsx']) {
      const code = `import 'first';${piece.repeat(1e6 / piece.length)}\n;require('last')`;
      assert.equal(scanned(code, filename)[0], 'import first');
    }
  }
});
