// Walks the declarations that a user can reach from an entry point, with TypeScript's own API.

import { readFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SyntaxKind as Kind } from 'typescript/ast';
import { API, ModifierFlags, ModuleKind, SymbolFlags } from 'typescript/sync';

export const DIST = fileURLToPath(new URL('../../../dist', import.meta.url));

const manifest = JSON.parse(readFileSync(join(DIST, '../package.json'), 'utf8'));

/** The name that users import, for each declaration file that the package exports. */
export const ENTRY_POINTS = Object.fromEntries(
  Object.entries(manifest.exports).flatMap(([path, conditions]) =>
    [conditions, conditions.import, conditions.require]
      .filter((condition) => condition?.types)
      .map(({ types }) => [basename(types), manifest.name + path.slice(1)]),
  ),
);

/** What has a name or a signature of its own to hover over. */
const HOVERED = new Set([
  Kind.CallSignature,
  Kind.ClassDeclaration,
  Kind.Constructor,
  Kind.FunctionDeclaration,
  Kind.GetAccessor,
  Kind.InterfaceDeclaration,
  Kind.MethodDeclaration,
  Kind.MethodSignature,
  Kind.PropertyDeclaration,
  Kind.PropertySignature,
  Kind.TypeAliasDeclaration,
  Kind.VariableDeclaration,
]);
const TYPE = SymbolFlags.Class | SymbolFlags.Interface | SymbolFlags.TypeAlias;

function hoverText(node) {
  const documented = node.kind === Kind.VariableDeclaration ? node.parent.parent : node;
  const trivia = node.getSourceFile().text.slice(documented.pos, documented.getStart());
  const comment = [...trivia.matchAll(/\/\*\*(.*?)\*\//gs)].at(-1)?.[1] ?? '';
  return comment.replace(/\s*\n\s*\*?\s*/g, ' ').trim();
}

function isPrivate(node) {
  return node.modifierFlags & ModifierFlags.Private || /^[_#]/.test(node.name?.getText() ?? '');
}

/**
 * Reads one declaration file. It returns the names that the file exports, every declaration that a
 * user can hover over, and the types in `folder` that public signatures name but that the file does
 * not export. A type that another only extends, or is an intersection of, counts for its members, and not for its name.
 */
export function readEntryPoint(folder, file) {
  const api = new API({ cwd: folder });
  try {
    const path = join(folder, file);
    const options = { module: ModuleKind.Node16, types: ['node'], strict: true };
    const program = api.createProgram([path], options);
    const { checker } = program.getProject();
    return walk(checker, checker.getSymbolAtLocation(program.getSourceFile(path)), folder);
  } finally {
    api.close();
  }
}

function walk(checker, module, folder) {
  const resolve = (symbol) =>
    symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const isOurs = (node) => !relative(folder, node.getSourceFile().fileName).startsWith('..');
  const exports = checker
    .getExportsOfModule(module)
    .filter(({ name }) => !/^(default|prototype|export=)$/.test(name));
  const exported = new Set(exports.map(resolve));
  const seen = new Set();
  const hovers = new Map();
  const unexported = new Set();

  function follow(symbol, isNamed) {
    const declarations = symbol.declarations.map((handle) => handle.resolve()).filter(isOurs);
    if (declarations.length === 0 || symbol.flags & SymbolFlags.TypeParameter) return;
    if (isNamed && symbol.flags & TYPE && !exported.has(symbol)) unexported.add(symbol.name);
    const key = `${symbol.id} ${isNamed}`;
    if (seen.has(key)) return;
    seen.add(key);
    for (const node of declarations) {
      // An editor joins the comment of a namespace to that of its class.
      if (node.kind === Kind.ModuleDeclaration) {
        if (hoverText(node)) hovers.set(node, { name: symbol.name, text: hoverText(node) });
        continue;
      }
      if (isNamed && exported.has(symbol)) note(node, symbol.name);
      node.forEachChild((child) => {
        // Nobody can call the constructor of a class that is not exported.
        if (child.kind === Kind.Constructor && !exported.has(symbol)) return;
        const isBase = child.kind === Kind.HeritageClause || child.kind === Kind.IntersectionType;
        visit(child, symbol.name, isNamed && !isBase);
      });
    }
  }

  function note(node, name) {
    hovers.set(node, { name, text: hoverText(node) });
  }

  function visit(node, path, isNamed) {
    if (isPrivate(node) && HOVERED.has(node.kind)) return;
    let [name, named] = [path, isNamed];
    if (HOVERED.has(node.kind)) {
      name = `${path}.${node.name?.getText() ?? Kind[node.kind]}`;
      named = true;
      note(node, name);
    }
    const reference = referenceOf(node);
    const symbol = reference && checker.getSymbolAtLocation(reference);
    if (symbol) follow(resolve(symbol), named);
    node.forEachChild((child) => visit(child, name, named));
  }

  for (const symbol of exported) follow(symbol, true);
  return {
    names: exports.map(({ name }) => name).sort(),
    hovers: [...hovers.values()],
    unexported: [...unexported].sort(),
  };
}

function referenceOf(node) {
  if (node.kind === Kind.TypeReference) return node.typeName;
  if (node.kind === Kind.ExpressionWithTypeArguments) return node.expression;
  if (node.kind === Kind.TypeQuery) return node.exprName;
  return node.kind === Kind.ImportType ? node.qualifier : undefined;
}
