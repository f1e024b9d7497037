import { entriesOf, sqlOf } from '../../schema/history-format.js'
import type { Column, Table } from '../../schema/model.js'
import { Lru } from '../../util/lru.js'
import { sqliteFailure } from './errors.js'
import { canonicalSql } from './functions.js'
import type { SqliteHandle, SqliteStatement } from './handle.js'
import { STATE } from './revision.js'

/** What a writer must read from SQLite's own schema, because the generated file omits engine-specific facts. */
export interface TableFacts<CachedStatement> {
  /** An alias of the row id that no column shadows. Undefined for a table without row ids. */
  readonly rowId?: string
  /**
   * `or abort` if the table's own conflict clause could replace or skip rows. It is otherwise left out, as it also
   * overrides the conflict clauses inside triggers.
   */
  readonly onConflict: string
  /** The names of the columns with text affinity, which store numbers as text. */
  readonly textColumns: ReadonlySet<string>
  /** A write may be recorded in history: this table's, or another's through a trigger or a cascade. */
  readonly mayBeRecorded: boolean
  /** A trigger of the user's, or a cascade, may change an updated row after `returning` has shown it. */
  readonly changesWrittenRows: boolean
  /** Selects a key above all those in history. It returns no row if SQLite would choose such a key anyway. */
  readonly nextUnusedKey?: SqliteStatement
  readonly statements: Lru<string, CachedStatement>
}

/** `reached` holds the tables that an update cascades to. It never changes a key, so references to that do not count. */
const CHANGES_WRITTEN_ROWS = `
  with recursive given(name) as (select ?),
  cascades as (
    select s.name as child, f."table" as parent, f."to" as referenced from sqlite_schema s, pragma_foreign_key_list(s.name) f
    where s.type = 'table' and s.rootpage > 0 and on_update not in ('NO ACTION', 'RESTRICT')),
  reached(name) as (
    select child from given, cascades, pragma_table_xinfo(given.name) c
    where parent = given.name collate nocase and referenced = c.name collate nocase and not c.pk
    union select child from reached, cascades where parent = reached.name collate nocase)
  select 1 from given, reached where reached.name = given.name collate nocase
  union all
  select 1 from (select * from sqlite_schema union all select * from sqlite_temp_schema)
  where type = 'trigger' and name not glob 'kysely_store_*'
    and tbl_name collate nocase in (select name from given union all select name from reached)`

/** Reads each table's facts once, and again after any program has changed the schema. */
export class TableFactsCache<CachedStatement> {
  readonly #database: SqliteHandle
  readonly #known = new Map<Table, TableFacts<CachedStatement>>()
  #readVersion?: SqliteStatement
  #version?: unknown

  constructor(database: SqliteHandle) {
    this.#database = database
  }

  of(table: Table): TableFacts<CachedStatement> {
    try {
      const version = (this.#readVersion ??= this.#database.prepare('pragma schema_version')).get([])?.[0]
      if (version !== this.#version) this.#known.clear()
      this.#version = version
      let facts = this.#known.get(table)
      if (!facts) this.#known.set(table, (facts = this.#read(table)))
      return facts
    } catch (error) {
      throw sqliteFailure(error, table)
    }
  }

  /** For a change that the schema's version does not show. */
  clear(): void {
    this.#known.clear()
  }

  /** What `of` last returned, for a caller that has held the write lock since. */
  lastOf(table: Table): TableFacts<CachedStatement> {
    return this.#known.get(table)!
  }

  #read(table: Table): TableFacts<CachedStatement> {
    const { name, key } = table
    const query = (sql: string): string[][] => this.#database.prepare(sql).all([name]) as string[][]
    const columns = query('select name, type from pragma_table_xinfo(?)')
    const [create] = query(
      "select sql from sqlite_schema where type = 'table' and name = ? collate nocase",
    ).flat()
    const withoutRowId = query('select 1 from pragma_table_list(?) where wr').length > 0
    const taken = columns.map(([column]) => column.toLowerCase())
    const tableExists = (other: string): boolean =>
      this.#database.prepare('select 1 from pragma_table_info(?)').get([other]) !== undefined
    const triggersAndCascades =
      "with given(name) as (select ?) select 1 from given, sqlite_schema s where type = 'trigger' and tbl_name = given.name collate nocase " +
      "union all select 1 from given, sqlite_schema s, pragma_foreign_key_list(s.name) f where s.type = 'table' and s.rootpage > 0 " +
      `and f."table" = given.name collate nocase and not (on_update in ('NO ACTION', 'RESTRICT') and on_delete in ('NO ACTION', 'RESTRICT'))`
    const mayReuseKeys =
      key[0]?.auto && !/\bautoincrement\b/i.test(create ?? '') && tableExists(entriesOf(table).name)
    const highest = (from: string): string => `coalesce((select max(${key[0].sql}) from ${from}), 0)`
    const highestInHistory = mayReuseKeys && highest(sqlOf(entriesOf(table)))
    return {
      mayBeRecorded: tableExists(STATE) && query(triggersAndCascades).length > 0,
      changesWrittenRows: query(CHANGES_WRITTEN_ROWS).length > 0,
      nextUnusedKey: highestInHistory
        ? this.#database.prepare(
            `select cast(${highestInHistory} + 1 as text) where ${highestInHistory} > ${highest(table.sql)}`,
          )
        : undefined,
      rowId: withoutRowId ? undefined : ['rowid', '_rowid_', 'oid'].find((it) => !taken.includes(it)),
      onConflict: /\bon\s+conflict\b/i.test(create ?? '') ? ' or abort' : '',
      textColumns: new Set(
        columns.filter(([, type]) => /^(?!.*INT).*(CHAR|TEXT|CLOB)/i.test(type)).map(([it]) => it),
      ),
      statements: new Lru(64),
    }
  }
}

/**
 * The right side of an assignment in `set`. If the stored value equals the new one but another program wrote it in a
 * different format, it is left as it is. The first test is plain SQL, so that values in the store's own format cost no
 * call into JavaScript.
 */
export function keepIfEqual(column: Column, textColumns: ReadonlySet<string>, bind: () => string): string {
  const isOtherSpelling = otherSpellingTest(column, textColumns.has(column.name))
  if (isOtherSpelling === undefined) return bind()
  // A JSON null reads as `null`, which a NOT NULL column could not otherwise take back.
  const given = column.kind === 'json' && !column.nullable ? `coalesce(${bind()}, 'null')` : bind()
  const same = `${canonicalSql(column, column.sql)} = ${canonicalSql(column, given)}`
  return `case when ${isOtherSpelling} and ${same} then ${column.sql} else ${bind()} end`
}

/** SQL that is true if the stored value may differ from how the store writes it. Undefined if it never can. */
function otherSpellingTest({ kind, sql, scale, stored, array }: Column, isText: boolean): string | undefined {
  if (array) return undefined
  switch (kind) {
    case 'boolean':
      return `typeof(${sql}) = 'text'`
    case 'timestamp':
      return stored
        ? `${sql} is not null`
        : `${sql} not glob '????-??-?? ??:??:??' and (${sql} not glob '????-??-?? ??:??:??.??[0-9]' or ${sql} glob '*.000')`
    case 'decimal':
      return `(typeof(${sql}) = 'text' or round(${sql}, ${scale ?? 15}) <> ${sql})`
    case 'uuid':
      return `${sql} <> lower(${sql})`
    case 'json':
    case 'time':
      return `${sql} is not null`
    case 'text':
      return isText ? undefined : `typeof(${sql}) in ('integer', 'real')`
    default:
      return undefined
  }
}
