import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Kysely, sql } from 'kysely'
import { createDialect } from '../../src/engine/dialect.js'
import { createFolder } from './databases.js'

/** Migrations that use every word that `migrate` translates. */
export const everyWord = fileURLToPath(new URL('../migrate/every-word', import.meta.url))

/** The body of `up`, or those of `up` and `down`. They can use `db`, `sql`, and `run` for a raw statement. */
export type Bodies = string | readonly [up: string, down: string]

/** Writes migrations into a folder, a fresh one by default, and returns it. */
export function writeMigrations(migrations: Record<string, Bodies>, folder = createFolder()): string {
  for (const [name, bodies] of Object.entries(migrations)) {
    const steps = [bodies].flat().map(
      (body, at) => `export async function ${['up', 'down'][at]}(db: Kysely<any>) {
        const run = (text: string) => sql.raw(text).execute(db)
        ${body}
      }`,
    )
    writeFileSync(
      join(folder, `${name}.ts`),
      ["import { type Kysely, sql } from 'kysely'", ...steps].join('\n'),
    )
  }
  return folder
}

/** The rows of one statement, on a connection of its own. */
export async function rowsOf(url: string, text: string): Promise<Record<string, unknown>[]> {
  const db = new Kysely({ dialect: createDialect({ url }) })
  try {
    return (await sql.raw<Record<string, unknown>>(text).execute(db)).rows
  } finally {
    await db.destroy()
  }
}
