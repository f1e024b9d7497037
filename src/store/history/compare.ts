import { identityOf, keyOfEntity } from '../../engine/keys.js'
import { resultShape } from '../../engine/result-shape.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { sameKey } from '../../schema/history-format.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Call } from '../context.js'
import { namesOf, rowsAt } from './as-of.js'
import { queryRows } from './periods.js'

/** The alias of a row as it was. The present row has its table's alias. */
export const THEN = 'kysely_store_then'

/** Keys that can be looked up. Iterating gives them in the order that they came in. */
export class KeySet implements Iterable<KeyValue> {
  readonly #keys: Map<unknown, KeyValue>

  constructor(keys: readonly KeyValue[]) {
    this.#keys = new Map(keys.map((key) => [identityOf(key), key]))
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

/** A NOT NULL column is NULL only in entries older than it, and then keeps its value. */
export const valueThen = ({ alias }: Table, { sql, nullable }: Column): string =>
  nullable ? `${THEN}.${sql}` : `coalesce(${THEN}.${sql}, ${alias}.${sql})`

/**
 * Those of the keys whose rows exist now and did after the revision, with other values. Comparing in SQL is exact, and
 * also works where a write has left a value that cannot be read.
 */
export async function changedSince(
  call: Call,
  table: Table,
  keys: readonly KeyValue[],
  revision: number,
): Promise<KeyValue[]> {
  if (keys.length === 0) return []
  const { syntax } = call.engine.platform
  const { alias } = table
  const same = syntax.identical(
    restoredColumns(table).map((column) => [`${alias}.${column.sql}`, valueThen(table, column)]),
  )
  const rows = await queryRows(
    call,
    (compiler) =>
      `select ${resultShape(syntax, table, table.key).sql} from ${table.sql} ` +
      `join ${compiler.text(rowsAt(table, revision))} ${THEN} on ${sameKey(namesOf(table.key), THEN, alias)} ` +
      `where ${compiler.matchAny(table, table.key, keys)} and not (${same})`,
    table,
  )
  return keysIn(call, table, rows)
}
