import { columnsOf, quote, type Column, type Model, type Table } from '../../schema/model.js'
import type { Kind } from '../../schema/schema.js'
import type { Canonical } from '../../schema/values.js'
import type { SqliteHandle } from './handle.js'
import { sqliteSyntax } from './syntax.js'

/** What gives a column its value in a new row that leaves it out. Nothing leaves it NULL. */
export type Fill = (column: Column) => (() => Canonical) | undefined

/** `int`, as `integer` would make a key the row id, which takes no default. */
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

/** Makes a model's tables with their keys, and its views with no rows. Auto-numbered columns count down from -1. */
export function createTables(database: SqliteHandle, model: Model, fill: Fill): void {
  // A large sort would otherwise spill to a file.
  database.exec('pragma temp_store = memory')
  let functions = 0
  const define = (implementation: (value: unknown) => unknown): string => {
    const name = `kysely_store_memory_${functions++}`
    database.defineFunction(name, { varargs: true }, implementation)
    return name
  }

  const createTable = (table: Table): string[] => {
    const triggers: string[] = []
    const defaultOf = (column: Column): string | undefined => {
      if (!column.auto) {
        const next = fill(column)
        return next && define(() => sqliteSyntax.stored(column, next()))
      }
      // A counter outside the table gives no number twice, even after its row is gone.
      let lowest = 0n
      const pass = define((given) => ((lowest = given as bigint), null))
      const read = define(() => lowest)
      triggers.push(
        `create trigger ${pass} after insert on ${table.sql} when new.${column.sql} < ${read}() ` +
          `begin select ${pass}(cast(new.${column.sql} as integer)); end`,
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
