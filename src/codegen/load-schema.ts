import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { InvalidArgumentError } from '../errors.js'
import type { Schema } from '../schema/schema.js'
import { importFile } from '../util/import-file.js'

/** The `schema` of a generated file. */
export async function loadSchema(file: string): Promise<Schema> {
  const path = resolve(file)
  const found = existsSync(path)
  const schema = found ? (await importFile(path)).schema : undefined
  if (schema !== undefined) return schema as Schema
  throw new InvalidArgumentError(
    `The generated file ${path} ${found ? 'exports no `schema`' : 'does not exist'}. ` +
      'Run `kysely-store generate` first, or correct --out.',
  )
}
