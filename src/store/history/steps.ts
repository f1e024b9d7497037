import type { Compiler } from '../../engine/compiler/compiler.js'
import { databaseError } from '../../engine/failure.js'
import { resultShape } from '../../engine/result-shape.js'
import { storageEncoder } from '../../engine/values/canonical.js'
import { versionBump } from '../../engine/write-sql.js'
import {
  entriesOf,
  listOf,
  OPERATION,
  REVISION,
  sameKey,
  sqlOf,
  type TableName,
} from '../../schema/history-format.js'
import type { Column, Relation, Table } from '../../schema/model.js'
import type { KeyValue } from '../../schema/values.js'
import type { Call } from '../context.js'
import { keysIn, restoredColumns, THEN, updatedColumns, valueThen } from './compare.js'
import { queryRows } from './periods.js'
import { namesOf, rowsAt } from './rows-at.js'

/** Rows of one table that are to be as they were. */
export interface RestoreStep {
  readonly table: Table
  readonly action: 'insert' | 'update' | 'delete'
  readonly keys: readonly KeyValue[]
  /**
   * An update raises the version, unless it is to `keep` that of a row that was written once already, or to `renew` that
   * of a destroyed row that a trigger has made again.
   */
  readonly version?: 'keep' | 'renew'
}

/** This order usually succeeds at once: parents are inserted before rows refer to them, and deleted after none does. */
export function inUsualOrder(steps: readonly RestoreStep[]): RestoreStep[] {
  const order = ['insert', 'update', 'delete']
  return steps.toSorted((a, b) => order.indexOf(a.action) - order.indexOf(b.action))
}

/** Knows which rows are to go. */
interface Deletions {
  absentKeys(table: Table): readonly KeyValue[]
}

const ENTRY = 'kysely_store_own_entry'

/** The entries of the row that has the table's alias. */
const entriesOfRow = (table: Table): string =>
  `from ${sqlOf(entriesOf(table))} ${ENTRY} where ${sameKey(namesOf(table.key), ENTRY, table.alias)}`

/** Higher than every version that the row has had, so that no old entity passes the version check. */
const nextVersion = (table: Table, { sql }: Column): string =>
  `(select coalesce(max(${ENTRY}.${sql}), 0) + 1 ${entriesOfRow(table)})`

/** An entry that is older than a NOT NULL column has no value for it. The row then gets the last one that it had. */
function insertedValue(table: Table, { sql, nullable, index }: Column): string {
  if (nullable || index < table.key.length) return `${table.alias}.${sql}`
  const isLive = `${ENTRY}.${OPERATION} <> 'destroy'`
  const last = `select ${ENTRY}.${sql} ${entriesOfRow(table)} and ${isLive} order by ${ENTRY}.${REVISION} desc limit 1`
  return `coalesce(${table.alias}.${sql}, (${last}))`
}

/** A foreign key that points at a table, in the database's names. */
interface Child extends TableName {
  readonly columns: readonly string[]
  readonly references: readonly string[]
}

/** Writes rows from their entries in SQL, so that every value is exactly the stored one. */
export class Restorer {
  readonly #revision: number
  readonly #now = new Date()
  readonly #children = new Map<Table, Child[]>()
  readonly #deletions: Deletions

  constructor(revision: number, deletions: Deletions) {
    this.#revision = revision
    this.#deletions = deletions
  }

  /** An insert leaves the `unlinked` columns NULL. */
  async apply(call: Call, step: RestoreStep, unlinked: readonly Column[] = []): Promise<void> {
    if (step.action === 'insert') return this.#insert(call, step, unlinked)
    return step.action === 'update' ? this.#update(call, step) : this.#delete(call, step)
  }

  #stamp(compiler: Compiler, column: Column): string {
    return compiler.bind(compiler.syntax.stored(column, storageEncoder(column)(this.#now)))
  }

  async #insert(call: Call, { table, keys }: RestoreStep, unlinked: readonly Column[]): Promise<void> {
    const { syntax } = call.engine.platform
    const { alias, version, updatedAt } = table
    const restored = restoredColumns(table).filter((column) => !unlinked.includes(column))
    const from = (compiler: Compiler, some: readonly KeyValue[]): string =>
      `from ${compiler.text(rowsAt(table, this.#revision, some))} ${alias} where ${compiler.matchAny(table, table.key, some)}`

    // Rows that never had a NOT NULL column leave it to its default, so rows go in groups by what they lack.
    const lacking = restored.filter(
      ({ nullable, hasDefault, index }) => !nullable && hasDefault && index >= table.key.length,
    )
    const flags = lacking.map((it) => `, case when ${insertedValue(table, it)} is null then 1 end`).join('')
    const rows = await queryRows(
      call,
      (it) => `select ${resultShape(syntax, table, table.key).sql}${flags} ${from(it, keys)}`,
      table,
    )
    const groups = new Map<string, { columns: Column[]; keys: KeyValue[] }>()
    for (const [i, key] of keysIn(call, table, rows).entries()) {
      const lacks = lacking.filter((_, at) => rows[i][table.key.length + at] !== null)
      const id = lacks.map(({ index }) => index).join()
      if (!groups.has(id)) groups.set(id, { columns: restored.filter((it) => !lacks.includes(it)), keys: [] })
      groups.get(id)!.keys.push(key)
    }

    for (const { columns, keys } of groups.values()) {
      const named = [
        ...columns,
        ...unlinked,
        ...(version ? [version] : []),
        ...(updatedAt ? [updatedAt] : []),
      ]
      await execute(call, table, (compiler) => {
        const values = [
          ...columns.map((column) => insertedValue(table, column)),
          ...unlinked.map(() => 'null'),
          ...(version ? [nextVersion(table, version)] : []),
        ]
        if (updatedAt) values.push(this.#stamp(compiler, updatedAt))
        return `insert into ${table.sql} (${listOf(namesOf(named))})${syntax.overriding} select ${values.join(', ')} ${from(compiler, keys)}`
      })
    }
  }

  async #update(call: Call, step: RestoreStep): Promise<void> {
    const { table, keys } = step
    const { alias, version, updatedAt } = table
    const assignments = updatedColumns(table).map((column) => `${column.sql} = ${valueThen(table, column)}`)
    if (version && step.version === 'renew')
      assignments.push(`${version.sql} = ${nextVersion(table, version)}`)
    if (!step.version) assignments.push(...versionBump(table))
    // A link that was destroyed and made again has nothing but its key.
    if (assignments.length === 0 && !updatedAt) return
    await execute(call, table, (compiler) => {
      const items = [...assignments]
      if (updatedAt) items.push(`${updatedAt.sql} = ${this.#stamp(compiler, updatedAt)}`)
      return (
        `update ${table.sql} set ${items.join(', ')} from ${compiler.text(rowsAt(table, this.#revision, keys))} ${THEN} ` +
        `where ${sameKey(namesOf(table.key), THEN, alias)} and ${compiler.matchAny(table, table.key, keys)}`
      )
    })
  }

  /** Refuses to delete a row that others still refer to, since a cascade would remove rows outside the revision. */
  async #delete(call: Call, { table, keys }: RestoreStep): Promise<void> {
    for (const child of await this.childrenOf(call, table)) {
      const known = call.engine.model.named(child.name, child.schema)
      const going = known ? this.#deletions.absentKeys(known) : []
      const found = await queryRows(call, (compiler) => {
        const parents = `select ${listOf(child.references, table.alias)} from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`
        const staying =
          known && going.length > 0 ? ` and not (${compiler.matchAny(known, known.key, going)})` : ''
        return `select 1 from ${sqlOf(child)} where (${listOf(child.columns)}) in (${parents})${staying} limit 1`
      })
      if (found.length > 0)
        throw databaseError(
          { kind: 'foreignKey', remedy: `Undo the later rows of "${known?.id ?? child.name}" first.` },
          undefined,
          table,
        )
    }
    await execute(
      call,
      table,
      (compiler) => `delete from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`,
    )
  }

  /** From the catalogue, as the generated file may leave tables out. */
  async childrenOf(call: Call, table: Table): Promise<Child[]> {
    let children = this.#children.get(table)
    if (!children) {
      const rows = (await queryRows(call, (compiler) =>
        compiler.syntax.findChildren(table, (it) => compiler.bind(it)),
      )) as string[][]
      children = rows.map(([schema, name, columns, references]) => ({
        schema: schema ?? undefined,
        name,
        columns: JSON.parse(columns) as string[],
        references: JSON.parse(references) as string[],
      }))
      this.#children.set(table, children)
    }
    return children
  }
}

export function relationsOf({ engine }: Call, table: Table): Relation[] {
  return Object.keys(table.definition.relations ?? {}).map((name) => engine.model.relation(table, name)!)
}

export async function execute(
  { engine, transaction }: Call,
  table: Table,
  write: (compiler: Compiler) => string,
): Promise<void> {
  const { sql, parameters } = engine.platform.compiler.compile(undefined, write)
  await engine.use(transaction, (connection) => connection.execute({ sql, table, replan: true }, parameters))
}
