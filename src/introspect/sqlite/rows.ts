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
  /** Its place in the primary key, from 1. */
  readonly pk: number
  /** 1 is a virtual table's hidden column; 2 and 3 are generated columns. */
  readonly hidden: number
}

export interface IndexRow {
  readonly origin: 'c' | 'u' | 'pk'
  /** JSON, with null for an expression. */
  readonly columns: string
}

export interface ForeignKeyRow {
  readonly parent: string
  /** JSON. */
  readonly columns: string
  /** JSON, with nulls where the parent's primary key is meant. */
  readonly references: string
}

/** SQLite's own account of a table. Views and virtual tables come without parts. */
export interface RawTable extends TableRow {
  readonly columns: readonly ColumnRow[]
  readonly indexes: readonly IndexRow[]
  readonly foreignKeys: readonly ForeignKeyRow[]
}

const TABLES = `
  select s.name, l.type, s.sql
  from pragma_table_list l cross join sqlite_schema s
  where l.schema = 'main' and s.name = l.name and s.type in ('table', 'view') and s.name not glob 'sqlite_*'`

// Only ordinary tables: one broken view or missing module would fail a pragma for all.
const ORDINARY = `(select name from sqlite_schema where type = 'table' and rootpage > 0) t`

const COLUMNS = `select t.name as owner, c.* from ${ORDINARY}, pragma_table_xinfo(t.name) c order by c.cid`

const UNIQUE_INDEXES = `
  select t.name as owner, i.origin, json_group_array(c.name order by c.seqno) as columns
  from ${ORDINARY}, pragma_index_list(t.name) i, pragma_index_info(i.name) c
  where i."unique" and not i.partial
  group by t.name, i.name`

const FOREIGN_KEYS = `
  select t.name as owner, f."table" as parent,
    json_group_array(f."from" order by f.seq) as columns, json_group_array(f."to" order by f.seq) as "references"
  from ${ORDINARY}, pragma_foreign_key_list(t.name) f
  group by t.name, f.id`

/** Every table by its folded name, in four queries however many there are. */
export function readRawTables(database: SqliteHandle): Map<string, RawTable> {
  const byOwner = <Row>(query: string): Map<string, Row[]> => {
    const groups = new Map<string, Row[]>()
    for (const row of selectObjects<Row & { owner: string }>(database, query)) {
      if (!groups.get(row.owner)?.push(row)) groups.set(row.owner, [row])
    }
    return groups
  }
  const columns = byOwner<ColumnRow>(COLUMNS)
  const indexes = byOwner<IndexRow>(UNIQUE_INDEXES)
  const foreignKeys = byOwner<ForeignKeyRow>(FOREIGN_KEYS)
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
