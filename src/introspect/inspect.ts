import type { Connection } from '../engine/driver.js'
import { openEngine } from '../engine/open.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Column, type Table } from '../schema/model.js'
import { introspectorFor } from './catalogue.js'
import type { Catalogue } from './description.js'
import type { Introspector } from './introspector.js'

/** How many of a column's values the store cannot decode, and how many are not in the format that it would write. */
export interface InvalidValueCounts {
  readonly unreadable: number
  readonly inOtherFormat: number
}

/** What `check` reads from a database. Nothing here writes. */
export interface Inspection extends Pick<Introspector, 'typed' | 'fold'> {
  readonly catalogue: Catalogue
  countInvalidValues(table: Table, column: Column): Promise<InvalidValueCounts>
  /** Runs statements in one read-only transaction. `adapter` is Kysely's for this engine. */
  read<T>(work: (runSql: (sql: string) => Promise<unknown[][]>, adapter: object) => Promise<T>): Promise<T>
}

/** Opens the database for the duration of `work`. `schemas` are described in addition to the default one. */
export async function inspect<T>(
  url: string,
  schemas: readonly string[],
  work: (inspection: Inspection) => Promise<T>,
): Promise<T> {
  const engine = openEngine({ url, prepare: false, mustExist: true })
  const introspector = introspectorFor(url)
  const catalogue = await readAll(introspector, introspector.hasSchemas ? schemas : [])

  const countInvalidValues = async (
    connection: Connection,
    table: Table,
    column: Column,
  ): Promise<InvalidValueCounts> => {
    const decode = engine.platform.syntax.decoder(column)
    const isInOtherFormat = introspector.otherFormatTest(column)
    const sql = `select ${quote(column.name)} from ${table.sql} where ${quote(column.name)} is not null`
    let [unreadable, inOtherFormat] = [0, 0]
    await connection.scan({ sql, table, needsBigInt: true }, [], ([stored]) => {
      try {
        // Both throw on a value that cannot be decoded.
        if (!isInOtherFormat) decode(stored)
        else if (isInOtherFormat(stored)) inOtherFormat++
      } catch {
        unreadable++
      }
    })
    return { unreadable, inOtherFormat }
  }
  const inReadOnlyTransaction = async <R>(read: (connection: Connection) => Promise<R>): Promise<R> =>
    engine.transact(undefined, { readOnly: true }, async (transaction) => {
      await transaction.begin()
      return transaction.use(read)
    })

  try {
    return await work({
      catalogue,
      typed: introspector.typed,
      fold: introspector.fold,
      countInvalidValues: (table, column) =>
        inReadOnlyTransaction((connection) => countInvalidValues(connection, table, column)),
      read: (work) =>
        inReadOnlyTransaction((connection) =>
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

async function readAll(introspector: Introspector, schemas: readonly string[]): Promise<Catalogue> {
  const parts = [await introspector.readCatalogue({})]
  for (const schema of schemas) {
    try {
      parts.push(await introspector.readCatalogue({ schemas: [schema] }))
    } catch (error) {
      // The schema does not exist, so `check` will report its tables as missing.
      if (!(error instanceof InvalidArgumentError)) throw error
    }
  }
  return { tables: parts.flatMap(({ tables }) => tables), omitted: parts.flatMap(({ omitted }) => omitted) }
}
