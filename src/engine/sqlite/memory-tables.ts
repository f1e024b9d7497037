import { columnsOf, quote, type Column, type Model, type Table } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import type { Canonical } from '../../schema/values.js'
import type { SqliteHandle } from './handle.js'
import { sqliteSyntax } from './syntax.js'

/** Returns the function that computes a column's default, or `undefined` if the default is NULL. */
export type DefaultProvider = (column: Column) => (() => Canonical) | undefined

/** Integers are `int`, because `integer` would make a key the row id, which cannot have a default. */
const TYPES: Record<Kind, string> = {
  integer: 'int',
  bigint: 'int',
  float: 'real',
  decimal: 'numeric',
  boolean: 'boolean',
  text: 'text',
  timestamp: 'timestamptz',
  date: 'date',
  time: 'time',
  uuid: 'uuid',
  json: 'json',
  bytes: 'blob',
  unknown: '',
}

/** Creates a model's tables with their keys, and its views as empty ones. Auto-numbered columns count down from -1. */
export function createTables(database: SqliteHandle, model: Model, defaultFor: DefaultProvider): void {
  // A large sort would otherwise spill to a file.
  database.exec('pragma temp_store = memory')
  let functionCount = 0
  const define = (implementation: (value: unknown) => unknown): string => {
    const name = `kysely_store_memory_${functionCount++}`
    database.defineFunction(name, { varargs: true }, implementation)
    return name
  }

  const createTable = (table: Table): string[] => {
    const triggers: string[] = []
    const defaultOf = (column: Column): string | undefined => {
      if (!column.auto) {
        const next = defaultFor(column)
        return next && define(() => sqliteSyntax.stored(column, next()))
      }
      // The counter lives outside the table, so a number is never reused after its row is deleted.
      let lowest = 0n
      const setLowest = define((given) => ((lowest = given as bigint), null))
      const getLowest = define(() => lowest)
      triggers.push(
        `create trigger ${setLowest} after insert on ${table.sql} when new.${column.sql} < ${getLowest}() ` +
          `begin select ${setLowest}(cast(new.${column.sql} as integer)); end`,
      )
      return define(() => --lowest)
    }
    const columns = table.columns.map((column) => {
      const next = defaultOf(column)
      const type = column.array ? 'text' : TYPES[column.kind]
      return `${column.sql} ${type}${column.nullable ? '' : ' not null'}${next ? ` default (${next}())` : ''}`
    })
    const { key, unique = [] } = table.definition
    const keys = [...(key ? [key] : []), ...unique].map(
      (fields) => `unique (${columnsOf(table, fields).map(({ sql }) => sql)})`,
    )
    return [`create table ${table.sql} (${[...columns, ...keys]})`, ...triggers]
  }

  const tables = model.ids.map((id) => model.table(id))
  database.exec(tables.flatMap((table) => (table.view ? emptyView(table) : createTable(table))).join(';\n'))
}

function emptyView({ sql, columns }: Table): string {
  // PostgreSQL allows a table with no columns.
  const names = columns.length > 0 ? columns.map((column) => column.sql) : [quote('')]
  return `create view ${sql} as select ${names.map((name) => `null as ${name}`)} where 0`
}
