import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import ts from 'typescript'

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  noImplicitOverride: true,
  verbatimModuleSyntax: true,
  skipLibCheck: true,
  noEmit: true,
  target: ts.ScriptTarget.ESNext,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.esnext.d.ts'],
  types: ['node'],
}

const REPORT = '.api.md'

/** The entry points that a folder's API reports describe, such as `index` and `http`. */
export const entryPointsOf = (folder: string): string[] =>
  readdirSync(join(folder, 'api')).map((name) => name.replace(REPORT, ''))

/** The name under which the compiler sees an API report, as if it were a declaration file. */
export const reportOf = (folder: string, entry: string): string =>
  resolve(folder, 'api', `${entry}${REPORT}.d.ts`)

export const sourcesOf = (release: string): string[] => ts.sys.readDirectory(release, ['.ts'])

/** One program for every release's code and reports, and today's reports, so that their imports are read once. */
export function compile(releases: string[]): ts.Program {
  const host = ts.createCompilerHost(OPTIONS)
  host.readFile = (path) => {
    if (!path.endsWith(`${REPORT}.d.ts`)) return ts.sys.readFile(path)
    const [, declarations] = readFileSync(path.replace(/\.d\.ts$/, ''), 'utf8').split(/^```(?:ts)?$/m)
    // Without an export list, a declaration file exports everything in it.
    return `${declarations}\nexport {}`
  }
  const reports = ['.', ...releases].flatMap((folder) =>
    entryPointsOf(folder).map((entry) => reportOf(folder, entry)),
  )
  return ts.createProgram([...releases.flatMap(sourcesOf), ...reports], OPTIONS, host)
}

export function* nodesOf(node: ts.Node): Generator<ts.Node> {
  yield node
  for (const child of node.getChildren()) yield* nodesOf(child)
}

/** The compiler's errors in a file, and every place where the file escapes the compiler. */
export function typeProblems(program: ts.Program, path: string): string[] {
  const file = program.getSourceFile(path)!
  const checker = program.getTypeChecker()
  const at = (position: number) => `${path}:${file.getLineAndCharacterOfPosition(position).line + 1}`
  const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    (error) => `${at(error.start!)} ${ts.flattenDiagnosticMessageText(error.messageText, '\n')}`,
  )
  if (errors.length > 0 || path.includes('/generated/')) return errors

  const isCast = (node: ts.Node) =>
    ts.isNonNullExpression(node) || (ts.isAssertionExpression(node) && !ts.isConstTypeReference(node.type))
  // A result whose type has decayed to `any` would still compile.
  const isAny = (node: ts.Node) =>
    node.kind === ts.SyntaxKind.AnyKeyword ||
    ((ts.isAwaitExpression(node) ||
      ts.isCallExpression(node) ||
      ts.isPropertyAccessExpression(node) ||
      ts.isParameter(node)) &&
      checker.getTypeAtLocation(node) === checker.getAnyType())
  return [
    ...[...nodesOf(file)]
      .filter((node) => isCast(node) || isAny(node))
      .map((node) => `${at(node.getStart())} is a cast or has the type any: ${node.getText()}`),
    ...[...file.text.matchAll(/@ts-\w+/g)].map((match) => `${at(match.index)} silences the compiler`),
  ]
}
