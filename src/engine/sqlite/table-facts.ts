import { entriesOf, sqlOf } from '../../schema/history-format.js'
import type { Column, Table } from '../../schema/model.js'
import { Lru } from '../../util/lru.js'
import { sqliteFailure } from './errors.js'
import { canonicalSql } from './functions.js'
import type { SqliteHandle, SqliteStatement } from './handle.js'
import { STATE } from './revision.js'

/** What a writer must know of a table beyond the generated file, which is the same for both engines. */
export interface TableFacts<Plan> {
  /** A name of the row id that no column hides; none for a table without one. */
  readonly rowId?: string
  /** `or abort` where the table's own conflict clause would replace or skip rows. It would also override triggers'. */
  readonly onConflict: string
  /** The names of the columns that store numbers as text. */
  readonly textual: ReadonlySet<string>
  /** A write to it may be recorded in history: its own, or another table's through a trigger or a cascade. */
  readonly mayBeRecorded: boolean
  /** Gives the next key where SQLite would give out one again that has history. */
  readonly unusedKey?: SqliteStatement
  readonly plans: Lru<string, Plan>
}

/** Reads each table's facts once, and again after any program has changed the schema. */
export class TableFactsCache<Plan> {
  readonly #database: SqliteHandle
  readonly #known = new Map<Table, TableFacts<Plan>>()
  #readVersion?: SqliteStatement
  #version?: unknown

  constructor(database: SqliteHandle) {
    this.#database = database
  }

  of(table: Table): TableFacts<Plan> {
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

  #read(table: Table): TableFacts<Plan> {
    const { name, key } = table
    const ask = (sql: string): string[][] => this.#database.prepare(sql).all([name]) as string[][]
    const columns = ask('select name, type from pragma_table_xinfo(?)')
    const [create] = ask(
      "select sql from sqlite_schema where type = 'table' and name = ? collate nocase",
    ).flat()
    const withoutRowId = ask('select 1 from pragma_table_list(?) where wr').length > 0
    const taken = columns.map(([column]) => column.toLowerCase())
    const has = (other: string): boolean =>
      this.#database.prepare('select 1 from pragma_table_info(?)').get([other]) !== undefined
    const reaches =
      "with given(name) as (select ?) select 1 from given, sqlite_schema s where type = 'trigger' and tbl_name = given.name collate nocase " +
      "union all select 1 from given, sqlite_schema s, pragma_foreign_key_list(s.name) f where s.type = 'table' and s.rootpage > 0 " +
      `and f."table" = given.name collate nocase and not (on_update in ('NO ACTION', 'RESTRICT') and on_delete in ('NO ACTION', 'RESTRICT'))`
    const reuses = key[0]?.auto && !/\bautoincrement\b/i.test(create ?? '') && has(entriesOf(table).name)
    const highest = (from: string): string => `coalesce((select max(${key[0].sql}) from ${from}), 0)`
    const past = reuses && highest(sqlOf(entriesOf(table)))
    return {
      mayBeRecorded: has(STATE) && ask(reaches).length > 0,
      unusedKey: past
        ? this.#database.prepare(`select cast(${past} + 1 as text) where ${past} > ${highest(table.sql)}`)
        : undefined,
      rowId: withoutRowId ? undefined : ['rowid', '_rowid_', 'oid'].find((it) => !taken.includes(it)),
      onConflict: /\bon\s+conflict\b/i.test(create ?? '') ? ' or abort' : '',
      textual: new Set(
        columns.filter(([, type]) => /^(?!.*INT).*(CHAR|TEXT|CLOB)/i.test(type)).map(([it]) => it),
      ),
      plans: new Lru(64),
    }
  }
}

/**
 * The right side of a `set` that leaves a value in another program's spelling alone when it is written back.
 * The first test is plain SQL, so that values in the store's own spelling cost no call into JavaScript.
 */
export function keepIfEqual(column: Column, textual: ReadonlySet<string>, bind: () => string): string {
  const foreign = isForeign(column, textual.has(column.name))
  if (foreign === undefined) return bind()
  // A JSON null reads as `null`, which a NOT NULL column could not otherwise take back.
  const given = column.kind === 'json' && !column.nullable ? `coalesce(${bind()}, 'null')` : bind()
  const same = `${canonicalSql(column, column.sql)} = ${canonicalSql(column, given)}`
  return `case when ${foreign} and ${same} then ${column.sql} else ${bind()} end`
}

function isForeign({ kind, sql, scale, stored, array }: Column, textual: boolean): string | undefined {
  if (array) return undefined
  switch (kind) {
    case 'boolean':
      return `typeof(${sql}) = 'text'`
    case 'timestamp':
      return stored
        ? `${sql} is not null`
        : `${sql} not glob '????-??-?? ??:??:??' and ${sql} not glob '????-??-?? ??:??:??.??[1-9]'`
    case 'decimal':
      return `(typeof(${sql}) = 'text' or round(${sql}, ${scale ?? 15}) <> ${sql})`
    case 'uuid':
      return `${sql} <> lower(${sql})`
    case 'json':
    case 'time':
      return `${sql} is not null`
    case 'text':
      return textual ? undefined : `typeof(${sql}) in ('integer', 'real')`
    default:
      return undefined
  }
}
