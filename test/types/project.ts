import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { schema } from './fixtures/generated/schema.js'
import { printSchema } from './print-schema.js'

export const FIXTURES = fileURLToPath(new URL('fixtures/', import.meta.url)).replaceAll('\\', '/')

/** Stands for `@ts-expect-error`, so that the error is reported and its text can be checked. */
export const EXPECTATION = '// expect:'

/** The fixtures as one program, as an editor would hold them. */
export function openProject(): ts.LanguageService {
  const { config } = ts.readConfigFile(`${FIXTURES}tsconfig.json`, ts.sys.readFile)
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, FIXTURES)
  return ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => ts.sys.useCaseSensitiveFileNames,
    getCompilationSettings: () => ({ ...options, noEmit: false, emitDeclarationOnly: true }),
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => fileNames,
    getScriptVersion: () => '0',
    getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(textOf(path)),
  })
}

function textOf(path: string): string {
  // Printed afresh, so that the types are tested against what the generator writes today.
  if (path === `${FIXTURES}generated/schema.ts`) return printSchema(schema.tables)
  const text = readFileSync(path, 'utf8')
  return path.startsWith(FIXTURES) ? text.replaceAll('// @ts-expect-error', EXPECTATION) : text
}
