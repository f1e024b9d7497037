import type { SqliteHandle } from './handle.js'

/** The first value of the first row, or `undefined` if there is no row. */
export function selectValue(database: SqliteHandle, sql: string): unknown {
  return database.prepare(sql).get([])?.[0]
}

/** The first value of every row. */
export function selectColumn<Value>(database: SqliteHandle, sql: string, ...parameters: unknown[]): Value[] {
  const rows = database.prepare(sql).all(parameters)
  return rows.map(([value]) => value as Value)
}

/** Every row, as an object with a property for each result column. */
export function selectObjects<Row>(database: SqliteHandle, sql: string, ...parameters: unknown[]): Row[] {
  const statement = database.prepare(sql)
  const columns = statement.columns()
  return statement
    .all(parameters)
    .map((row) => Object.fromEntries(columns.map(({ name }, i) => [name, row[i]])) as Row)
}
