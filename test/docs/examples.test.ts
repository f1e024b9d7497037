import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { expect } from 'chai'
import ts from 'typescript'
import { generate } from '../../src/codegen/index.js'
import { sqlite } from '../support/databases.js'

const pages = [
  'README.md',
  ...readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]
const textOf = (page) => readFileSync(page, 'utf8')

describe('the manual', () => {
  it('has only TypeScript examples that compile', async () => {
    // Inside the checkout, so that the examples find its packages.
    const folder = resolve('.tmp/docs')
    rmSync(folder, { recursive: true, force: true })
    mkdirSync(folder, { recursive: true })
    const url = await sqlite.createDatabase()
    await sqlite.run(url, textOf('test/docs/tables.sql'))
    const conventions = {
      version: 'version',
      createdAt: 'created_at',
      updatedAt: 'updated_at',
      deletedAt: 'deleted_at',
    }
    await generate({ url, conventions, out: join(folder, 'generated/schema.ts') })

    const files = { 'given.d.ts': textOf('test/docs/given.txt') }
    for (const page of pages) {
      for (const { 1: code, index } of textOf(page).matchAll(/^```ts\n(.*?)^```/gms)) {
        const line = textOf(page).slice(0, index).split('\n').length
        files[`${page.replace(/\W/g, '-')}-${line}.ts`] = `${code}\nexport {}\n`
      }
    }
    for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, name), code)
    const program = ts.createProgram(
      Object.keys(files).map((name) => join(folder, name)),
      {
        ...{ strict: true, noEmit: true, skipLibCheck: true, types: ['node'] },
        ...{ target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.NodeNext },
        paths: { 'kysely-store': [resolve('src/index.ts')], 'kysely-store/*': [resolve('src/*/index.ts')] },
      },
    )
    const errors = Object.keys(files).flatMap((name) => {
      const file = program.getSourceFile(join(folder, name))
      return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
        (it) => `${name}: ${ts.flattenDiagnosticMessageText(it.messageText, '\n').slice(0, 300)}`,
      )
    })
    expect(Object.keys(files).length).to.be.above(40)
    if (errors.length > 0) expect.fail(errors.join('\n'))
  }).timeout(180_000)

  it('has only links that lead somewhere, and lists every page in the README', () => {
    const anchorsOf = (page) =>
      [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      )
    const broken = [...pages, 'CONTRIBUTING.md', 'CHANGELOG.md'].flatMap((page) =>
      [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(
        ([link, path, anchor]) => {
          const target = path ? join(dirname(page), path) : page
          return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
            ? []
            : `${page}: ${link}`
        },
      ),
    )
    expect(broken).to.eql([])
    expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).to.eql([])
  })
})
