import { resolve } from 'node:path'
import ts from 'typescript'
import { nodesOf } from './compile.js'

/** A module's exports by name, and their own and inherited members by names such as `Store.read`. */
export function surfaceOf(program: ts.Program, path: string): Map<string, ts.Symbol> {
  const checker = program.getTypeChecker()
  const surface = new Map<string, ts.Symbol>()
  const file = program.getSourceFile(path)
  for (const exported of file ? checker.getExportsOfModule(checker.getSymbolAtLocation(file)!) : []) {
    const symbol = resolveAlias(checker, exported)
    surface.set(exported.name, symbol)
    if (!(symbol.flags & ts.SymbolFlags.Type)) continue
    for (const member of checker.getDeclaredTypeOfSymbol(symbol).getProperties()) {
      // What a class inherits from `Error` is not this package's to keep.
      const builtIn = member.declarations?.every((it) =>
        program.isSourceFileDefaultLibrary(it.getSourceFile()),
      )
      if (!builtIn) surface.set(`${exported.name}.${checker.symbolToString(member)}`, member)
    }
  }
  return surface
}

/** The declaration file that an import of an entry point leads to, by the `exports` of package.json. */
export function declarationsOf(program: ts.Program, entry: string): string {
  const name = entry === 'index' ? 'kysely-store' : `kysely-store/${entry}`
  const { resolvedModule } = ts.resolveModuleName(
    name,
    resolve('index.ts'),
    program.getCompilerOptions(),
    ts.sys,
    undefined,
    undefined,
    ts.ModuleKind.ESNext,
  )
  if (!resolvedModule) throw new Error(`Cannot find the types of ${name}. Run \`npm run build\`.`)
  return resolvedModule.resolvedFileName
}

/** The declarations of all that these files name, read, call or set. An import alone is not a use. */
export function usedDeclarations(program: ts.Program, paths: string[]): Set<ts.Declaration> {
  const checker = program.getTypeChecker()

  function membersNamed(type: ts.Type | undefined, name: string): (ts.Symbol | undefined)[] {
    return type?.isUnion() ? type.types.flatMap((it) => membersNamed(it, name)) : [type?.getProperty(name)]
  }

  function symbolsAt(node: ts.Node): (ts.Symbol | undefined)[] {
    if (ts.isElementAccessExpression(node)) {
      const members = checker.getTypeAtLocation(node.expression).getProperties()
      return members.filter((it) => checker.symbolToString(it) === `[${node.argumentExpression.getText()}]`)
    }
    if (!ts.isIdentifier(node)) return []
    const { parent } = node
    if (
      ts.isObjectLiteralExpression(parent.parent) &&
      ts.getNameOfDeclaration(parent as ts.Declaration) === node
    )
      return membersNamed(checker.getContextualType(parent.parent), node.text)
    if (ts.isObjectBindingPattern(parent.parent))
      return membersNamed(checker.getTypeAtLocation(parent.parent), node.text)
    return [checker.getSymbolAtLocation(node)]
  }

  return new Set(
    paths
      .flatMap((path) => program.getSourceFile(path)!.statements)
      .filter((statement) => !ts.isImportDeclaration(statement))
      .flatMap((statement) => [...nodesOf(statement)])
      .flatMap(symbolsAt)
      .flatMap((symbol) => (symbol && resolveAlias(checker, symbol).declarations) ?? []),
  )
}

function resolveAlias(checker: ts.TypeChecker, symbol: ts.Symbol): ts.Symbol {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
}
