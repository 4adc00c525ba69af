import { parseSync, types } from '@babel/core';

const JEST_METHODS = ['requireActual', 'requireMock', 'genMockFromModule', 'createMockFromModule'];

/** What Babel's parser finds, as `kind specifier` in the order of the code. Undefined if it cannot parse the code. */
export function parsedImports(code, filename) {
  const typescript = ['typescript', { dts: /\.d\.[cm]?ts$/.test(filename) }];
  const plugins = /\.[cm]?ts$/.test(filename) ? [typescript] : ['jsx', filename.endsWith('.tsx') ? typescript : 'flow'];
  const parserOpts = { plugins, allowReturnOutsideFunction: true, allowUndeclaredExports: true, errorRecovery: true };
  let ast;
  try {
    ast = parseSync(code, { configFile: false, babelrc: false, sourceType: 'unambiguous', parserOpts });
  } catch {
    return undefined;
  }
  const found = [];
  types.traverseFast(ast.program, (node) => {
    const [kind, source] = importOf(node) ?? [];
    const isPlain = source?.type === 'TemplateLiteral' && source.expressions.length === 0;
    if (isPlain || source?.type === 'StringLiteral') {
      found.push([source.start, `${kind} ${isPlain ? source.quasis[0].value.cooked : source.value}`]);
    }
  });
  return [...new Set(found.sort(([a], [b]) => a - b).map(([, text]) => text))];
}

function importOf(node) {
  const isType = ({ importKind, exportKind }) => /^type/.test(importKind ?? exportKind);
  if (/^(Import|ExportNamed|ExportAll)Declaration$/.test(node.type)) {
    return isType(node) || (node.specifiers?.length > 0 && node.specifiers.every(isType))
      ? []
      : ['import', node.source];
  }
  if (node.type === 'TSImportEqualsDeclaration')
    return isType(node) ? [] : ['require', node.moduleReference.expression];
  if (node.type !== 'CallExpression' && node.type !== 'NewExpression') return [];
  const { callee, arguments: args } = node;
  if (callee.type === 'Import') return ['dynamic', args[0]];
  const isJest = callee.object?.name === 'jest' && !callee.computed && JEST_METHODS.includes(callee.property.name);
  return (isJest || callee.name === 'require') && args.length === 1 ? ['require', args[0]] : [];
}
