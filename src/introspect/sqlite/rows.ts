import type { SqliteHandle } from '../../engine/sqlite/handle.js'
import { selectObjects } from '../../engine/sqlite/select.js'
import { foldName } from './text.js'

export interface TableRow {
  readonly name: string
  readonly type: 'table' | 'view' | 'virtual' | 'shadow'
  readonly sql: string
}

export interface ColumnRow {
  readonly name: string
  readonly type: string
  readonly notnull: number
  readonly dflt_value: string | null
  /** Its position in the primary key, from 1, or 0 if it is not part of it. */
  readonly pk: number
  /** 1 is a virtual table's hidden column; 2 and 3 are generated columns. */
  readonly hidden: number
}

export interface IndexRow {
  readonly origin: 'c' | 'u' | 'pk'
  /** A JSON array of column names, with null for an expression. */
  readonly columns: string
}

export interface ForeignKeyRow {
  readonly parent: string
  /** A JSON array of column names. */
  readonly columns: string
  /** A JSON array of the parent's column names, or of nulls if the key refers to its primary key. */
  readonly references: string
}

/** A table as SQLite's pragmas report it. The lists are empty for views and virtual tables. */
export interface RawTable extends TableRow {
  readonly columns: readonly ColumnRow[]
  readonly indexes: readonly IndexRow[]
  readonly foreignKeys: readonly ForeignKeyRow[]
}

const TABLES = `
  select s.name, l.type, s.sql
  from pragma_table_list l cross join sqlite_schema s
  where l.schema = 'main' and s.name = l.name and s.type in ('table', 'view') and s.name not glob 'sqlite_*'`

// Only ordinary tables: one broken view or missing module would fail the whole query.
const ORDINARY_TABLES = `(select name from sqlite_schema where type = 'table' and rootpage > 0) t`

const COLUMNS = `select t.name as owner, c.* from ${ORDINARY_TABLES}, pragma_table_xinfo(t.name) c order by c.cid`

const UNIQUE_INDEXES = `
  select t.name as owner, i.origin, json_group_array(c.name order by c.seqno) as columns
  from ${ORDINARY_TABLES}, pragma_index_list(t.name) i, pragma_index_info(i.name) c
  where i."unique" and not i.partial
  group by t.name, i.name`

const FOREIGN_KEYS = `
  select t.name as owner, f."table" as parent,
    json_group_array(f."from" order by f.seq) as columns, json_group_array(f."to" order by f.seq) as "references"
  from ${ORDINARY_TABLES}, pragma_foreign_key_list(t.name) f
  group by t.name, f.id`

/** Every table, by `foldName` of its name. It takes four queries, however many tables there are. */
export function readRawTables(database: SqliteHandle): Map<string, RawTable> {
  const groupByTable = <Row>(query: string): Map<string, Row[]> => {
    const groups = new Map<string, Row[]>()
    for (const row of selectObjects<Row & { owner: string }>(database, query)) {
      if (!groups.get(row.owner)?.push(row)) groups.set(row.owner, [row])
    }
    return groups
  }
  const columns = groupByTable<ColumnRow>(COLUMNS)
  const indexes = groupByTable<IndexRow>(UNIQUE_INDEXES)
  const foreignKeys = groupByTable<ForeignKeyRow>(FOREIGN_KEYS)
  const tables = selectObjects<TableRow>(database, TABLES)
  return new Map(
    tables.map((table) => [
      foldName(table.name),
      {
        ...table,
        columns: columns.get(table.name) ?? [],
        indexes: indexes.get(table.name) ?? [],
        foreignKeys: foreignKeys.get(table.name) ?? [],
      },
    ]),
  )
}
