import type { Connection } from '../engine/driver.js'
import { openEngine } from '../engine/open.js'
import { comparisonEncoder } from '../engine/values/canonical.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Column, type Table } from '../schema/model.js'
import { readCatalogue } from './catalogue.js'
import type { Catalogue } from './description.js'
import { foldName } from './sqlite/text.js'

/** How many of a column's values the store cannot read, and how many it would spell another way. */
export interface Misfits {
  readonly unreadable: number
  readonly misspelled: number
}

/** What `check` may ask of a database. Nothing in it writes. */
export interface Inspection {
  readonly catalogue: Catalogue
  /** A column holds only values of its declared type, in one spelling. */
  readonly typed: boolean
  /** Names that the database takes for the same have the same form. */
  fold(name: string): string
  misfits(table: Table, column: Column): Promise<Misfits>
  /** Runs statements in one read-only transaction. `adapter` is Kysely's for this engine. */
  read<T>(work: (ask: (sql: string) => Promise<unknown[][]>, adapter: object) => Promise<T>): Promise<T>
}

/** `schemas` are those to describe beside the default one. */
export async function inspect<T>(
  url: string,
  schemas: readonly string[],
  work: (inspection: Inspection) => Promise<T>,
): Promise<T> {
  const engine = openEngine({ url, prepare: false, mustExist: true })
  const { syntax, name } = engine.platform
  const typed = name === 'postgres'
  const catalogue = await readAll(url, typed ? schemas : [])

  const misfits = async (connection: Connection, table: Table, column: Column): Promise<Misfits> => {
    const [decode, canonical] = [syntax.decoder(column), comparisonEncoder(column)]
    const spelled = !typed && column.kind === 'timestamp' && column.stored !== 'mixed'
    const sql = `select ${quote(column.name)} from ${table.sql} where ${quote(column.name)} is not null`
    let [unreadable, misspelled] = [0, 0]
    await connection.scan({ sql, table, needsBigInt: true }, [], ([stored]) => {
      if (spelled && isInOtherUnit(column, stored)) return void misspelled++
      try {
        const value = decode(stored)
        if (spelled && String(syntax.stored(column, canonical(value))) !== String(stored)) misspelled++
      } catch {
        unreadable++
      }
    })
    return { unreadable, misspelled }
  }
  const reading = <R>(read: (connection: Connection) => Promise<R>): Promise<R> =>
    engine.transact(undefined, { readOnly: true }, async (transaction) => {
      await transaction.begin()
      return transaction.use(read)
    })

  try {
    return await work({
      catalogue,
      typed,
      fold: typed ? (it) => it : foldName,
      misfits: (table, column) => reading((connection) => misfits(connection, table, column)),
      read: (work) =>
        reading((connection) =>
          work(
            async (sql) => (await connection.rows({ sql }, [])) as unknown[][],
            engine.platform.createAdapter(),
          ),
        ),
    })
  } finally {
    await engine.close()
  }
}

/** By the generator's rule: seconds end before the year 5138, and milliseconds do not fall into early 1970. */
function isInOtherUnit({ stored: spelling }: Column, stored: unknown): boolean {
  if (typeof stored !== 'bigint') return false
  if (spelling === 'seconds') return Math.abs(Number(stored)) >= 1e11
  return spelling === 'milliseconds' && stored >= 100_000_000n && stored < 10_000_000_000n
}

async function readAll(url: string, schemas: readonly string[]): Promise<Catalogue> {
  const parts = [await readCatalogue(url)]
  for (const schema of schemas) {
    try {
      parts.push(await readCatalogue(url, { schemas: [schema] }))
    } catch (error) {
      // There is no such schema, so its tables are missing.
      if (!(error instanceof InvalidArgumentError)) throw error
    }
  }
  return { tables: parts.flatMap(({ tables }) => tables), omitted: parts.flatMap(({ omitted }) => omitted) }
}
