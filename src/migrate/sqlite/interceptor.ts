import { CompiledQuery, type DatabaseConnection, type QueryResult } from 'kysely'
import { refuse } from '../../engine/sqlite/ddl/refusal.js'
import { ForeignKeyViolationError, InvalidArgumentError } from '../../errors.js'
import { splitStatements } from '../../introspect/sqlite/split-statements.js'
import { quote } from '../../schema/model.js'
import type { MigrationFunction } from '../load.js'
import { parseTableStatement } from './statement.js'
import {
  alterWhileEmpty,
  childrenOf,
  countOrphans,
  dropIndexesOn,
  findTable,
  hasRows,
  saveSequences,
  type SqlRunner,
} from './tables.js'

type ExecuteQuery = DatabaseConnection['executeQuery']

const sqlRunner =
  (execute: ExecuteQuery): SqlRunner =>
  async <Row>(text: string, ...parameters: unknown[]) =>
    (await execute<Row>(CompiledQuery.raw(text, parameters))).rows

/** Intercepts a migration's statements that would fail, lose rows or reuse keys on SQLite but not on PostgreSQL. */
export class MigrationInterceptor {
  readonly foreignKeys: boolean
  inMigration = false
  needsForeignKeysOff = false
  /** The tables that this migration dropped. */
  readonly #dropped = new Set<string>()

  constructor(foreignKeys: boolean) {
    this.foreignKeys = foreignKeys
  }

  guard(step: MigrationFunction): MigrationFunction {
    return async (db) => {
      const query = sqlRunner(<Row>(compiled: CompiledQuery) =>
        db.executeQuery(compiled as CompiledQuery<Row>),
      )
      const orphans = this.foreignKeys ? undefined : await countOrphans(query)
      const restoreSequences = await saveSequences(query)
      this.#dropped.clear()
      this.inMigration = true
      try {
        await step(db)
      } finally {
        this.inMigration = false
      }
      // The migration may have caught the error that asked for the restart.
      if (this.needsForeignKeysOff) this.#restartWithoutForeignKeys()
      for (const table of this.#dropped) await assertNotReferenced(query, table)
      if (orphans) assertNoNewOrphans(orphans, await countOrphans(query))
      await restoreSequences()
    }
  }

  async execute<Row>(compiled: CompiledQuery, execute: ExecuteQuery): Promise<QueryResult<Row>> {
    if (!this.inMigration || !/\btable\b/i.test(compiled.sql)) return execute(compiled)
    const script = compiled.parameters.length === 0 ? splitStatements(compiled.sql) : []
    if (script.length <= 1) return this.#executeOne(compiled, execute)
    for (const text of script) await this.#executeOne(CompiledQuery.raw(text), execute)
    return { rows: [] }
  }

  async #executeOne<Row>(compiled: CompiledQuery, execute: ExecuteQuery): Promise<QueryResult<Row>> {
    const query = sqlRunner(execute)
    const statement = parseTableStatement(compiled.sql)
    const table = statement && (await findTable(query, statement.table))
    if (statement?.action === 'create' && !table) {
      const result = await execute<Row>(compiled)
      await assertNoSerial(query, statement.table)
      return result
    }
    if (!table || statement.action === 'create') return execute(compiled)
    if (statement.action === 'dropColumn') {
      await dropIndexesOn(query, table.name, statement.column)
      return execute(compiled)
    }

    const dropping = statement.action === 'drop'
    if (dropping) this.#dropped.add(table.name)
    if (!(await hasRows(query, table.name))) return execute(compiled)
    for (const child of this.foreignKeys ? await childrenOf(query, table.name) : []) {
      // Adding a column renames the table for a moment, which would redirect even an empty child's foreign key.
      if (!dropping || (await hasRows(query, child))) this.#restartWithoutForeignKeys()
    }
    if (dropping) return execute(compiled)
    await alterWhileEmpty(query, table, () => execute(compiled))
    return { rows: [] }
  }

  #restartWithoutForeignKeys(): never {
    this.needsForeignKeysOff = true
    throw new Error('This run is being rolled back, to start over with foreign keys off.')
  }
}

/** Raw SQL is not translated. SQLite would accept `serial` as an unknown type, and leave every key NULL. */
async function assertNoSerial(query: SqlRunner, table: string): Promise<void> {
  const columns = await query<{ name: string; type: string }>(
    'select name, type from pragma_table_info(?)',
    table,
  )
  const serial = columns.find(({ type }) => /^(small|big)?serial[248]?$/i.test(type))
  if (serial) refuse(`number ${quote(table)}.${quote(serial.name)}, a serial in raw SQL`, 'Use createTable.')
}

/** PostgreSQL refuses to drop a table that another points at, where SQLite would leave the reference dangling. */
async function assertNotReferenced(query: SqlRunner, table: string): Promise<void> {
  if (await findTable(query, table)) return
  const [child] = await childrenOf(query, table)
  if (child === undefined) return
  throw new InvalidArgumentError(
    `It drops ${quote(table)}, which a foreign key of ${quote(child)} points at. Drop that first. ` +
      'To rebuild a table, create the new one under another name, copy, drop the old one, then rename the new.',
  )
}

/** Orphans that were there before are not the migration's fault. */
function assertNoNewOrphans(before: Map<string, number>, after: Map<string, number>): void {
  for (const [table, orphans] of after) {
    if (orphans <= (before.get(table) ?? 0)) continue
    throw new ForeignKeyViolationError(
      `It leaves rows of ${quote(table)} that point at missing ones. Copy every parent row, or delete these ` +
        'rows too: on SQLite, deletes do not cascade in a run that rebuilds a parent table.',
      { table },
    )
  }
}
