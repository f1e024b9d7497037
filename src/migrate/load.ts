import { readdir } from 'node:fs/promises'
import { resolve } from 'node:path'
import type { Kysely } from 'kysely'
import { InvalidArgumentError } from '../errors.js'
import { importFile } from '../util/import-file.js'

export type MigrationFunction = (db: Kysely<unknown>) => Promise<void>

export interface MigrationFile {
  readonly up: MigrationFunction
  readonly down?: MigrationFunction
}

const SCRIPT = /^([^.].*?)(?<!\.d)\.[cm]?[jt]s$/

/** The migrations of a folder, by their file names without the extension. */
export async function loadMigrations(folder: string): Promise<Map<string, MigrationFile>> {
  const files = await readdir(folder).catch((cause: NodeJS.ErrnoException) => {
    throw new InvalidArgumentError(
      `Cannot read the migrations folder ${resolve(folder)} (${cause.code}). Create it, or correct \`migrations\`.`,
      { cause },
    )
  })
  const migrations = new Map<string, MigrationFile>()
  for (const file of files.sort()) {
    const name = SCRIPT.exec(file)?.[1]
    if (name === undefined) continue
    const exports = await importFile(resolve(folder, file))
    const { up, down } = ('up' in exports ? exports : (exports.default ?? exports)) as Partial<MigrationFile>
    // As with Kysely's own provider, the folder may also hold files that are not migrations.
    if (up === undefined && down === undefined) continue
    if (typeof up !== 'function' || (down !== undefined && typeof down !== 'function')) {
      throw new InvalidArgumentError(
        `The migration ${file} must export a function \`up\`, and may export \`down\`.`,
      )
    }
    if (migrations.has(name)) {
      throw new InvalidArgumentError(
        `Two files in ${resolve(folder)} hold the migration ${name}. Remove one.`,
      )
    }
    migrations.set(name, { up, down })
  }
  return migrations
}
