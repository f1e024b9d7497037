import type { Compiler } from '../../engine/compiler/compiler.js'
import { identityOf, keyOfEntity } from '../../engine/keys.js'
import { resultShape } from '../../engine/result-shape.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { sameKey } from '../../schema/history-format.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Call } from '../context.js'
import { queryRows } from './periods.js'
import { namesOf, rowsAt } from './rows-at.js'

/** The alias of a row as it was. The present row has its table's alias. */
export const THEN = 'kysely_store_then'

/** Keys that can be looked up. Iterating gives them in the order that they came in. */
export class KeySet implements Iterable<KeyValue> {
  readonly #keys: Map<unknown, KeyValue>

  constructor(keys: readonly KeyValue[]) {
    this.#keys = new Map(keys.map((key) => [identityOf(key), key]))
  }

  get size(): number {
    return this.#keys.size
  }

  add(keys: readonly KeyValue[]): void {
    for (const key of keys) this.#keys.set(identityOf(key), key)
  }

  has(key: KeyValue): boolean {
    return this.#keys.has(identityOf(key))
  }

  filter(test: (key: KeyValue) => boolean): KeyValue[] {
    return [...this].filter(test)
  }

  [Symbol.iterator](): Iterator<KeyValue> {
    return this.#keys.values()
  }
}

/** For a row that begins with the key's columns. */
export function keyEntityOf({ engine }: Call, table: Table): (row: RawRow) => Entity {
  return resultShape(engine.platform.syntax, table, table.key).toEntity
}

export function keysIn(call: Call, table: Table, rows: readonly RawRow[]): KeyValue[] {
  const toEntity = keyEntityOf(call, table)
  return rows.map((row) => keyOfEntity(table.key, toEntity(row)))
}

/**
 * The columns that are restored. The version and `updatedAt` get new values, and the database fills in computed
 * columns.
 */
export function restoredColumns(table: Table): Column[] {
  return table.columns.filter(
    (it) => it !== table.version && it !== table.updatedAt && (!it.readOnly || it.auto),
  )
}

/** Those of the restored columns that an update can set. */
export const updatedColumns = (table: Table): Column[] =>
  restoredColumns(table).filter(({ index, readOnly }) => index >= table.key.length && !readOnly)

/** A NOT NULL column is NULL only in entries older than it, and then keeps its value. */
export const valueThen = ({ alias }: Table, { sql, nullable }: Column): string =>
  nullable ? `${THEN}.${sql}` : `coalesce(${THEN}.${sql}, ${alias}.${sql})`

/** Those of the keys that have a row, in scope or not. */
export async function storedKeys(call: Call, table: Table, keys: readonly KeyValue[]): Promise<KeySet> {
  if (keys.length === 0) return new KeySet([])
  const { sql } = resultShape(call.engine.platform.syntax, table, table.key)
  const write = (compiler: Compiler): string =>
    `select ${sql} from ${table.sql} where ${compiler.matchAny(table, table.key, keys)}`
  return new KeySet(keysIn(call, table, await queryRows(call, write, table)))
}

/**
 * For each column, those of the keys whose rows exist now and did after the revision, with another value in it.
 * Comparing in SQL is exact, and also works where a write has left a value that cannot be read.
 */
export async function differences(
  call: Call,
  table: Table,
  keys: readonly KeyValue[],
  revision: number,
  columns: readonly Column[],
): Promise<Map<Column, KeyValue[]>> {
  if (keys.length === 0 || columns.length === 0) return new Map()
  const { syntax } = call.engine.platform
  const { alias } = table
  const pairs = columns.map((column) => [`${alias}.${column.sql}`, valueThen(table, column)] as const)
  // A migration may have changed a decimal's scale, and 2.3 is then stored as 2.30.
  const flags = pairs.map(([now, then], i) => {
    const isNumber = columns[i].kind === 'decimal' && columns[i].scale !== undefined
    return `case when ${isNumber ? `${now} is not distinct from ${then}` : syntax.identical([[now, then]])} then null else 1 end`
  })
  const rows = await queryRows(
    call,
    (compiler) =>
      `select ${resultShape(syntax, table, table.key).sql}, ${flags.join(', ')} from ${table.sql} ` +
      `join ${compiler.text(rowsAt(table, revision, keys))} ${THEN} on ${sameKey(namesOf(table.key), THEN, alias)} ` +
      `where ${compiler.matchAny(table, table.key, keys)} and not (${syntax.identical(pairs)})`,
    table,
  )
  const found = keysIn(call, table, rows)
  const byColumn = columns.map(
    (column, at) => [column, found.filter((_, i) => rows[i][table.key.length + at] !== null)] as const,
  )
  return new Map(byColumn.filter(([, keys]) => keys.length > 0))
}

/** Those of the keys whose rows exist now and did after the revision, with other values. */
export async function changedSince(
  call: Call,
  table: Table,
  keys: readonly KeyValue[],
  revision: number,
): Promise<KeyValue[]> {
  const byColumn = await differences(call, table, keys, revision, restoredColumns(table))
  const changed = new KeySet([...byColumn.values()].flat())
  return keys.filter((key) => changed.has(key))
}
