import { readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { type Config, generate } from '../../src/codegen/index.js'
import type { Schema } from '../../src/schema/schema.js'
import { createFolder, type TestEngine } from './databases.js'

export interface Generated {
  readonly out: string
  readonly text: string
  readonly warnings: readonly string[]
  /** From importing the file. */
  readonly tables: Schema['tables']
}

/** A fresh folder of ES modules, from which the checkout's packages can be imported. */
export function createProject(files: Record<string, string> = {}): string {
  const folder = createFolder()
  const packages = fileURLToPath(new URL('../../node_modules', import.meta.url))
  symlinkSync(packages, join(folder, 'node_modules'), 'junction')
  for (const [name, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    writeFileSync(join(folder, name), text)
  }
  return folder
}

/** Generates into a fresh project, and imports the file. */
export async function generateFile(config: Config): Promise<Generated> {
  const { out, warnings } = await generate({ out: join(createProject(), 'schema.ts'), ...config })
  const { schema } = await import(pathToFileURL(out).href)
  return { out, warnings, text: readFileSync(out, 'utf8'), tables: schema.tables }
}

/** The url of a fresh database in which this SQL has run. */
export async function databaseWith(engine: TestEngine, ddl: string): Promise<string> {
  const url = await engine.createDatabase()
  await engine.run(url, ddl)
  return url
}

export async function generateFrom(engine: TestEngine, ddl: string, config: Config = {}): Promise<Generated> {
  return generateFile({ url: await databaseWith(engine, ddl), ...config })
}

/** What TypeScript finds wrong in these files, under strict settings. One call takes seconds, so pass many. */
export async function compileErrors(files: readonly string[]): Promise<string[]> {
  const { default: ts } = await import('typescript')
  const program = ts.createProgram(files, {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2022.d.ts'],
    types: ['node'],
    strict: true,
    declaration: true,
    noEmit: true,
    noUnusedLocals: true,
    exactOptionalPropertyTypes: true,
    verbatimModuleSyntax: true,
    skipLibCheck: true,
  })
  return ts
    .getPreEmitDiagnostics(program)
    .map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`)
}

/** The error that a call rejects with. */
export async function failureOf(call: Promise<unknown>): Promise<Error> {
  return call.then(
    () => Promise.reject(new Error('The call succeeded, and should have failed.')),
    (error: Error) => error,
  )
}
