// The public API as text. To accept an addition: node test/package/api-report.mjs
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { ts } from 'ts-morph';
import { repo } from '../support/project.mjs';

export const REPORT = fileURLToPath(new URL('api-report.txt', import.meta.url));

const manifest = JSON.parse(fs.readFileSync(path.join(repo, 'package.json'), 'utf8'));
const ENTRIES = Object.keys(manifest.exports)
  .filter((subpath) => subpath !== './package.json')
  .map((subpath) => ({
    name: manifest.name + subpath.slice(1),
    types: path.join(repo, manifest.exports[subpath].replace(/\.js$/, '.d.ts')),
  }));

export function describeApi() {
  return `${[...describeTypes(), ...describeCommand([])].join('\n\n')}\n`;
}

/** Each entry's names, and then every declaration of ours that they lead to, wherever its file is. */
function describeTypes() {
  const roots = ENTRIES.map(({ types }) => types);
  const program = ts.createProgram(roots, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  const reached = new Map();

  function reach(symbol) {
    const target = symbol && (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
    for (const declaration of target?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      const file = statement.getSourceFile();
      const isOurs = path.relative(repo, file.fileName).startsWith('dist');
      if (!isOurs || statement.parent !== file || reached.has(statement)) continue;
      const text = printer.printNode(ts.EmitHint.Unspecified, statement, file);
      reached.set(statement, `${target.name}\0${text.replace(/^(export )?(declare )?/, '')}`);
      visit(statement);
    }
  }
  function visit(node) {
    if (ts.isIdentifier(node)) reach(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  }

  const lists = ENTRIES.map(({ name, types }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(types));
    const whole = module.exports.get('export=');
    const symbols = whole ? [whole] : checker.getExportsOfModule(module);
    for (const symbol of symbols) reach(symbol);
    const names = whole ? [`= ${checker.getAliasedSymbol(whole).name}`] : symbols.map((symbol) => symbol.name).sort();
    return [`# ${name}`, ...names].join('\n');
  });
  return [...lists, '# Declarations', ...[...reached.values()].sort().map((entry) => entry.split('\0')[1])];
}

/** The usage line and the flags of a command and of those below it. */
function describeCommand(words) {
  const bin = path.join(repo, manifest.bin[manifest.name]);
  const help = execFileSync(process.execPath, [bin, ...words, '--help'], { encoding: 'utf8' });
  const flags = help.match(/(?<=^ {2})-\S+( \S+)*/gm).filter((flag) => flag !== '-h, --help');
  const below = help.split(/^Commands:$/m)[1]?.match(/(?<=^ {2})(?!help)[a-z]+/gm) ?? [];
  const section = [`# ${/(?<=Usage: ).*/.exec(help)[0]}`, ...flags].join('\n');
  return [section, ...below.flatMap((word) => describeCommand([...words, word]))];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) fs.writeFileSync(REPORT, describeApi());
