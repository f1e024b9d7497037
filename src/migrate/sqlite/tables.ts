import { quote } from '../../schema/model.js'

/** Runs a statement in the migration's transaction, without the interceptor's extra steps. */
export type SqlRunner = <Row>(text: string, ...parameters: unknown[]) => Promise<Row[]>

export interface StoredTable {
  readonly name: string
  /** 1 or 0. */
  readonly withoutRowId: number
}

export async function findTable(query: SqlRunner, name: string): Promise<StoredTable | undefined> {
  const rows = await query<StoredTable>(
    "select name, wr as withoutRowId from pragma_table_list where schema = 'main' and type = 'table' and name = ? collate nocase",
    name,
  )
  return rows.at(0)
}

export async function hasRows(query: SqlRunner, table: string): Promise<boolean> {
  return (await query(`select 1 as one from ${quote(table)} limit 1`)).length > 0
}

export async function childrenOf(query: SqlRunner, table: string): Promise<string[]> {
  const rows = await query<{ name: string }>(
    `select distinct s.name from sqlite_schema s, pragma_foreign_key_list(s.name) f
     where s.type = 'table' and s.rootpage > 0 and f."table" = ? collate nocase`,
    table,
  )
  return rows.map(({ name }) => name)
}

/** PostgreSQL drops a column's indexes with it, where SQLite would refuse to drop the column. */
export async function dropIndexesOn(query: SqlRunner, table: string, column: string): Promise<void> {
  const indexes = await query<{ name: string }>(
    `select distinct i.name from pragma_index_list(?) i, pragma_index_info(i.name) c
     where i.origin = 'c' and c.name = ? collate nocase`,
    table,
    column,
  )
  for (const { name } of indexes) await query(`drop index ${quote(name)}`)
}

/** Counts the rows whose foreign key has no parent, by child table. */
export async function countOrphans(query: SqlRunner): Promise<Map<string, number>> {
  const rows = await query<{ child: string; orphans: number }>(
    'select "table" as child, count(*) as orphans from pragma_foreign_key_check group by 1',
  )
  return new Map(rows.map(({ child, orphans }) => [child, orphans]))
}

/**
 * Saves every table's `autoincrement` counter, and returns a function that raises the counters to those values again. A
 * rebuilt table would otherwise continue from its highest remaining key, and reuse the keys of deleted rows.
 */
export async function saveSequences(query: SqlRunner): Promise<() => Promise<void>> {
  const sequenceTable = await findTable(query, 'sqlite_sequence')
  // As text, since it may be past 2^53.
  const keys = sequenceTable
    ? await query<{ name: string; last: string }>(
        'select name, cast(seq as text) as last from sqlite_sequence',
      )
    : []
  return async () => {
    if (keys.length === 0) return
    await query(
      `insert into sqlite_sequence (name, seq) select name, 0 from sqlite_schema
       where type = 'table' and name in (select value ->> 'name' from json_each(?))
         and name not in (select name from sqlite_sequence)`,
      JSON.stringify(keys),
    )
    await query(
      `update sqlite_sequence set seq = max(seq, cast(value ->> 'last' as integer))
       from json_each(?) where name = value ->> 'name'`,
      JSON.stringify(keys),
    )
  }
}

/** Rebuilds a table: recreates it empty, runs `alter`, then restores its rows, indexes and triggers. */
export async function alterWhileEmpty(
  query: SqlRunner,
  { name, withoutRowId }: StoredTable,
  alter: () => Promise<unknown>,
): Promise<void> {
  const [table, temporary] = [quote(name), quote('kysely_store_set_aside')]
  const [create, ...attached] = await query<{ sql: string }>(
    "select sql from sqlite_schema where tbl_name = ? collate nocase and sql is not null order by type <> 'table', rowid",
    name,
  )
  const stored = await query<{ name: string }>('select name from pragma_table_info(?)', name)
  const columns = [...(withoutRowId ? [] : ['_rowid_']), ...stored.map((column) => quote(column.name))].join(
    ', ',
  )
  const restoreSequences = await saveSequences(query)

  // With the legacy rename, views, triggers and foreign keys keep referring to the original name.
  await query('pragma legacy_alter_table = on')
  await query(`alter table ${table} rename to ${temporary}`)
  await query('pragma legacy_alter_table = off')
  await query(create.sql)
  await alter()
  await query(`insert into ${table} (${columns}) select ${columns} from ${temporary}`)
  await query(`drop table ${temporary}`)
  for (const { sql } of attached) await query(sql)
  await restoreSequences()
}
