import { NOW, STATE } from '../../engine/sqlite/revision.js'
import { sqliteSyntax } from '../../engine/sqlite/syntax.js'
import { foldName, readTextFacts } from '../../introspect/sqlite/text.js'
import { is, tokenize } from '../../introspect/tokens.js'
import {
  entriesOf,
  listOf,
  literal,
  OPERATION,
  recordSql,
  REVISION,
  REVISIONS,
  sqlOf,
  type TableName,
} from '../../schema/history-format.js'
import { quote } from '../../schema/model.js'
import {
  chooseKey,
  type Attachment,
  type NumberedColumns,
  type RecordedColumn,
  type RecordedTable,
  type Recorder,
  type RunSql,
} from '../recorder.js'

/**
 * For a write that the store did not make, starts a new revision with each statement. A trigger belongs to the same
 * statement as the last if the time is unchanged, and either a cascade is under way or no other row has changed since.
 */
const DETECT_NEW_STATEMENT =
  `update ${STATE} set revision = null, depth = 0, at = ${NOW} ` +
  `where not held and not (at is ${NOW} and (depth > 0 or mark = total_changes()))`

const OPEN_REVISION = [
  `insert into ${REVISIONS} (at) select ${NOW} from ${STATE} where revision is null`,
  `update ${STATE} set revision = last_insert_rowid() where revision is null`,
]

const CURRENT_REVISION = `(select revision from ${STATE})`

/** Saves `total_changes()` for `DETECT_NEW_STATEMENT`. The `+ 1` counts this update itself. */
const saveChangeCount = (depth = 'depth'): string =>
  `update ${STATE} set mark = total_changes() + 1, depth = ${depth} where not held`

const EVENTS = ['insert', 'update', 'move', 'delete', 'before_move', 'before_delete'] as const

const triggerName = (table: TableName, event: string): string => `kysely_store_${event}_${table.name}`

const TRIGGER_NAME = new RegExp(`^kysely_store_(?:${EVENTS.join('|')})_(.*)$`, 's')

/** The recorded table's alias in its triggers. Its own name could hide the row `old` or `new`. */
const LIVE = 'kysely_store_live'

function triggersOf(
  table: RecordedTable,
): Record<(typeof EVENTS)[number], readonly [when: string, ...steps: string[]]> {
  const { key } = table
  const [target, entries] = [sqlOf(table), sqlOf(entriesOf(table))]
  const columns = table.columns.map(({ name }) => name)
  const differs = (names: readonly string[]): string =>
    `not (${sqliteSyntax.identical(names.map((name) => [`old.${quote(name)}`, `new.${quote(name)}`]))})`
  // The first comparison can use the column's index. The second is binary, as keys are in the entries table.
  const isRow = (row: string): string =>
    key
      .map(quote)
      .map((name) => `${LIVE}.${name} = ${row}.${name} and ${LIVE}.${name} = ${row}.${name} collate binary`)
      .join(' and ')
  // The row is read again, as another trigger may have changed it since.
  const recordCurrent = (operation: string): string =>
    recordSql(
      table,
      columns,
      `select ${listOf(columns, LIVE)}, ${CURRENT_REVISION}, ${operation} from ${target} ${LIVE} where ${isRow('new')}`,
    )
  const isGone = `${key.map((name) => `old.${quote(name)} is not null`).join(' and ')} and not exists (select 1 from ${target} ${LIVE} where ${isRow('old')})`
  const recordDestroyed = [
    recordSql(
      table,
      columns,
      `select ${listOf(columns, 'old')}, ${CURRENT_REVISION}, 'destroy' where ${isGone}`,
    ),
    `delete from ${entries} where ${key.map((name) => `${quote(name)} = old.${quote(name)}`).join(' and ')} ` +
      `and ${REVISION} = ${CURRENT_REVISION} and ${OPERATION} = 'void'`,
    saveChangeCount('max(depth - 1, 0)'),
  ]
  const open = [DETECT_NEW_STATEMENT, ...OPEN_REVISION]
  const mayCascade = [DETECT_NEW_STATEMENT, saveChangeCount('depth + 1')]
  const isExternalWrite = `not (select held from ${STATE})`
  return {
    insert: [`after insert on ${target}`, ...open, recordCurrent("'create'"), saveChangeCount()],
    update: [
      `after update on ${target} when ${differs(columns)}`,
      ...open,
      recordCurrent(`case when ${differs(key)} then 'create' else 'update' end`),
      saveChangeCount(),
    ],
    move: [`after update on ${target} when ${differs(key)}`, ...open, ...recordDestroyed],
    delete: [`after delete on ${target}`, ...open, ...recordDestroyed],
    before_move: [
      `before update of ${listOf(key)} on ${target} when ${differs(key)} and ${isExternalWrite}`,
      ...mayCascade,
    ],
    before_delete: [`before delete on ${target} when ${isExternalWrite}`, ...mayCascade],
  }
}

async function describe(runSql: RunSql, table: TableName): Promise<RecordedTable | undefined> {
  const [found] = await runSql(
    `select name, strict, (select sql from sqlite_schema s where s.type = 'table' and s.name = list.name) from pragma_table_list list where type = 'table' and schema = 'main' and name = ${literal(table.name)} collate nocase`,
  )
  if (!found || table.schema !== undefined) return undefined
  const name = literal(found[0] as string)
  const rows = await runSql(`select name, type, pk, "notnull" from pragma_table_xinfo(${name}) order by cid`)
  const unique = await runSql(
    `select (select json_group_array(name) from (select name from pragma_index_info(list.name) order by seqno)) ` +
      `from pragma_index_list(${name}) list where "unique" and not partial`,
  )
  const primary = rows
    .filter(([, , position]) => Number(position) > 0)
    .sort((a, b) => Number(a[2]) - Number(b[2]))
  const required = rows.filter((row) => Number(row[3]) === 1).map(([column]) => column)
  const key = chooseKey(
    primary.length > 0 ? primary.map(([column]) => column as string) : undefined,
    unique
      .map(([list]) => JSON.parse(list as string) as string[])
      .filter((names) => names.every((it) => required.includes(it))),
  )
  const { collations } = readTextFacts(found[2] as string)
  const columns = (rows as string[][]).map(([column, declared]): RecordedColumn => {
    // Outside a strict table, `any` would turn text into numbers.
    const type = /^any$/i.test(declared) && Number(found[1]) ? '' : declared
    const collation = collations.get(foldName(column))
    if (!collation || key.includes(column)) return { name: column, type, collation }
    return { name: column, type: `${type} collate ${quote(collation)}` }
  })
  return { name: found[0] as string, columns, key }
}

export const sqliteRecorder: Recorder = {
  describe,
  tableOptions: 'without rowid',

  async indexes(runSql, table) {
    const rows = await runSql(
      'select name, (select json_group_array(name) from (select name from pragma_index_info(list.name) order by seqno)) as columns ' +
        `from pragma_index_list(${literal(table.name)}) list order by name`,
    )
    return (rows as string[][]).map(([name, list]) => {
      const columns = JSON.parse(list) as (string | null)[]
      return { name, columns: columns.includes(null) ? [] : (columns as string[]) }
    })
  },

  async createSharedTables(runSql) {
    await runSql(
      `create table if not exists ${REVISIONS} (revision integer primary key, at timestamptz not null, actor text, ` +
        'partial boolean not null default false, pending text)',
    )
    await runSql(
      `create table if not exists ${STATE} (held boolean not null, revision integer, at text, depth integer, mark integer)`,
    )
    await runSql(`insert into ${STATE} (held, depth) select 0, 0 where not exists (select 1 from ${STATE})`)
  },

  upgradeSharedFunctions: async () => {},

  async openRevision(runSql) {
    await runSql(`update ${STATE} set revision = null, at = null where not held`)
    for (const step of OPEN_REVISION) await runSql(step)
    return Number((await runSql(`select revision from ${STATE}`))[0][0])
  },

  async createTriggers(runSql, table) {
    await this.dropTriggers(runSql, table)
    for (const [event, [when, ...steps]] of Object.entries(triggersOf(table))) {
      await runSql(
        `create trigger ${quote(triggerName(table, event))} ${when} begin ${steps.join('; ')}; end`,
      )
    }
  },

  async dropTriggers(runSql, table) {
    for (const event of EVENTS) await runSql(`drop trigger if exists ${quote(triggerName(table, event))}`)
  },

  async hasTriggers(runSql, table) {
    const names = EVENTS.map((event) => literal(triggerName(table, event))).join()
    const sql = `select name from sqlite_schema where type = 'trigger' and tbl_name = ${literal(table.name)} and name in (${names})`
    return (await runSql(sql)).length === EVENTS.length
  },

  async hasFaultyTriggers(runSql, table) {
    if (!/^(old|new)$/i.test(table.name)) return false
    const found = await runSql(
      `select 1 from sqlite_schema where type = 'trigger' and name = ${literal(triggerName(table, 'insert'))} ` +
        `and tbl_name = ${literal(table.name)} and not instr(sql, '${LIVE}')`,
    )
    return found.length > 0
  },

  async suspendTriggers(runSql, table, current) {
    await this.dropTriggers(runSql, table)
    await runSql(
      `create trigger ${quote(triggerName(table, 'insert'))} after insert on main.${sqlOf(current)} begin select 1; end`,
    )
  },

  async attachments(runSql) {
    const rows = await runSql(
      'select name, tbl_name, (select json_group_array(json_array(cid, name)) from ' +
        "(select cid, name from pragma_table_xinfo(s.tbl_name, 'main') order by cid)) as columns " +
        "from sqlite_schema s where type = 'trigger' and name glob 'kysely_store_*'",
    )
    const found = new Map<string, Attachment>()
    for (const [trigger, name, columns] of rows as string[][]) {
      const madeFor = TRIGGER_NAME.exec(trigger)?.[1]
      if (madeFor === undefined) continue
      found.set(madeFor, {
        table: { name },
        entries: entriesOf({ name: madeFor }),
        columns: JSON.parse(columns) as NumberedColumns,
      })
    }
    return [...found.values()]
  },

  /** Columns are renumbered when one is dropped, but a single statement cannot also rename one. */
  matchColumns(before, after) {
    if (before.length === after.length) return new Map(before.map(([, name], i) => [name, after[i][1]]))
    const kept = before.filter(([, name]) => after.some(([, it]) => it === name))
    return new Map(kept.map(([, name]) => [name, name]))
  },

  /** Without `autoincrement` there is no counter to move. The store then checks the entries when it creates a row. */
  async advanceAutoKey(runSql, table) {
    const name = literal(table.name)
    const [[create]] = await runSql(`select sql from sqlite_schema where type = 'table' and name = ${name}`)
    if (!tokenize(create as string, 'names').some((it) => is(it, 'autoincrement'))) return
    const highest = `(select coalesce(max(${listOf(table.key)}), 0) from ${sqlOf(entriesOf(table))} where typeof(${listOf(table.key)}) = 'integer')`
    await runSql(
      `insert into sqlite_sequence select ${name}, 0 where not exists (select 1 from sqlite_sequence where name = ${name})`,
    )
    await runSql(`update sqlite_sequence set seq = max(seq, ${highest}) where name = ${name}`)
  },

  // A SQLite column takes any value, whatever its type.
  retireColumn: async () => {},
  convert: (sql) => sql,
  retypeKey: async () => {},
}
