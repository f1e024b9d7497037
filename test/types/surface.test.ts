import { readdirSync } from 'node:fs'
import { expect } from 'chai'
import ts from 'typescript'
import { EXPECTATION, FIXTURES, openProject } from './project.js'

describe('the typed surface', () => {
  const fixtures = readdirSync(FIXTURES).filter((name) => name.endsWith('.ts'))
  let project: ts.LanguageService
  let program: ts.Program
  let checker: ts.TypeChecker

  before(() => {
    project = openProject()
    program = project.getProgram()!
    checker = program.getTypeChecker()
  })
  after(() => project.dispose())

  const fixture = (name: string) => program.getSourceFile(FIXTURES + name)!
  const lineOf = (file: ts.SourceFile, position: number) => file.getLineAndCharacterOfPosition(position).line

  /** The text that the error on a line has to contain, by line. */
  function expectations(file: ts.SourceFile): Map<number, string> {
    const lines = file.text.split('\n').map((line) => line.split(EXPECTATION)[1]?.trim())
    return new Map(lines.flatMap((text, above) => (text === undefined ? [] : [[above + 1, text]])))
  }

  function publicNames(): ts.Symbol[] {
    const index = program.getSourceFile(ts.sys.resolvePath(`${FIXTURES}../../../src/index.ts`))!
    return checker.getExportsOfModule(checker.getSymbolAtLocation(index)!)
  }

  for (const name of fixtures) {
    it(`${name} compiles but for its mistakes, and each message names the mistake`, () => {
      const file = fixture(name)
      const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
        (it) => ({
          line: lineOf(file, it.start!),
          text: ts.flattenDiagnosticMessageText(it.messageText, '\n'),
        }),
      )
      const expected = expectations(file)
      const problems = errors.filter(({ line }) => !expected.has(line))
      for (const [line, wanted] of expected) {
        const found = errors.filter((error) => error.line === line).map((error) => error.text)
        if (found.some((text) => text.includes(wanted))) continue
        problems.push({ line, text: `expected "${wanted}", got ${found.join('\n') || 'no error'}` })
      }
      const report = problems.map(({ line, text }) => `${name}:${line + 1} ${text}`)
      if (report.length > 0) expect.fail(report.join('\n'))
    })
  }

  it('has no errors of its own', () => {
    const own = program.getSourceFiles().filter(({ fileName }) => fileName.includes('/src/store/types/'))
    const errors = own.flatMap((file) => program.getSemanticDiagnostics(file))
    expect(errors.map((it) => ts.flattenDiagnosticMessageText(it.messageText, '\n'))).to.deep.equal([])
  })

  it('gives no result or callback parameter the type any', () => {
    const holdsAny = (type: ts.Type) =>
      /\bany\b/.test(checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation))
    const found: string[] = []
    for (const file of fixtures.map(fixture)) {
      const mistakes = expectations(file)
      const visit = (node: ts.Node): void => {
        const line = lineOf(file, node.getStart())
        if (mistakes.has(line)) return
        const isValue =
          ts.isAwaitExpression(node) ||
          (ts.isVariableDeclaration(node) && ts.isIdentifier(node.name)) ||
          ts.isParameter(node)
        if (isValue && holdsAny(checker.getTypeAtLocation(node))) found.push(`${file.fileName}:${line + 1}`)
        node.forEachChild(visit)
      }
      visit(file)
    }
    expect(found).to.deep.equal([])
  })

  it('lets users export stores and results from a package with declarations', () => {
    const { outputFiles, diagnostics } = project.getEmitOutput(`${FIXTURES}exported.ts`, true)
    expect(diagnostics.map((it) => it.messageText)).to.deep.equal([])
    const names = [...outputFiles[0].text.matchAll(/import\("(?!\.\/)[^"]+"\)\.(\w+)/g)].map(
      (match) => match[1],
    )
    expect(publicNames().map((it) => it.name)).to.include.members([...new Set(names)])
  })

  it('has hover text with an example for every public name', () => {
    const bare = publicNames().filter((alias) => {
      const symbol = checker.getAliasedSymbol(alias)
      const [signature] = checker.getTypeOfSymbol(symbol).getCallSignatures()
      return !isDocumented(symbol) && !(signature && isDocumented(signature))
    })
    expect(bare.map((it) => it.name)).to.deep.equal([])
  })

  it('has hover text with an example for every method', () => {
    for (const alias of publicNames().filter(({ name }) => name === 'Store' || name === 'Repository')) {
      const members = checker.getDeclaredTypeOfSymbol(checker.getAliasedSymbol(alias)).getProperties()
      expect(members.filter((it) => !isDocumented(it)).map((it) => it.name)).to.deep.equal([])
    }
  })

  it('shows the inherited hover text at a call', () => {
    for (const [name, call] of [
      ['writes.ts', 'store.destroy('],
      ['repositories.ts', 'people.destroy('],
    ]) {
      const hover = project.getQuickInfoAtPosition(
        FIXTURES + name,
        fixture(name).text.indexOf(call) + call.length - 2,
      )
      expect(ts.displayPartsToString(hover?.documentation)).to.contain('Destroys the rows')
      expect(hover?.tags?.map((tag) => tag.name)).to.deep.equal(['throws', 'example'])
    }
  })

  function isDocumented(it: ts.Symbol | ts.Signature): boolean {
    return (
      it.getDocumentationComment(checker).length > 0 &&
      it.getJsDocTags(checker).some((tag) => tag.name === 'example')
    )
  }
})
