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
import { chooseKey, type Ask, type Described, type RecordedColumn, type Recorder } from '../recorder.js'

const NOTICE_STATEMENT =
  `update ${STATE} set revision = null, depth = 0, at = ${NOW} ` +
  `where not held and not (at is ${NOW} and (depth > 0 or mark = total_changes()))`

const OPEN_REVISION = [
  `insert into ${REVISIONS} (at) select ${NOW} from ${STATE} where revision is null`,
  `update ${STATE} set revision = last_insert_rowid() where revision is null`,
]

const CURRENT = `(select revision from ${STATE})`

/** The one more is this update's own change. */
const mark = (depth = 'depth'): string =>
  `update ${STATE} set mark = total_changes() + 1, depth = ${depth} where not held`

const EVENTS = ['insert', 'update', 'move', 'delete', 'before_move', 'before_delete'] as const

const triggerName = (table: TableName, event: string): string => `kysely_store_${event}_${table.name}`

function triggersOf(
  table: Described,
): Record<(typeof EVENTS)[number], readonly [when: string, ...steps: string[]]> {
  const { key } = table
  const [target, entries] = [sqlOf(table), sqlOf(entriesOf(table))]
  const columns = table.columns.map(({ name }) => name)
  const differs = (names: readonly string[]): string =>
    `not (${sqliteSyntax.identical(names.map((name) => [`old.${quote(name)}`, `new.${quote(name)}`]))})`
  // The column's own collation lets its index serve, and the entries' is binary.
  const isRow = (row: string): string =>
    key
      .map(quote)
      .map(
        (name) => `${target}.${name} = ${row}.${name} and ${target}.${name} = ${row}.${name} collate binary`,
      )
      .join(' and ')
  // The row is read again, as another trigger may have changed it since.
  const stays = (operation: string): string =>
    recordSql(
      table,
      columns,
      `select ${listOf(columns, target)}, ${CURRENT}, ${operation} from ${target} where ${isRow('new')}`,
    )
  const isGone = `${key.map((name) => `old.${quote(name)} is not null`).join(' and ')} and not exists (select 1 from ${target} where ${isRow('old')})`
  const goes = [
    recordSql(table, columns, `select ${listOf(columns, 'old')}, ${CURRENT}, 'destroy' where ${isGone}`),
    `delete from ${entries} where ${key.map((name) => `${quote(name)} = old.${quote(name)}`).join(' and ')} ` +
      `and ${REVISION} = ${CURRENT} and ${OPERATION} = 'void'`,
    mark('max(depth - 1, 0)'),
  ]
  const open = [NOTICE_STATEMENT, ...OPEN_REVISION]
  const mayCascade = [NOTICE_STATEMENT, mark('depth + 1')]
  const foreign = `not (select held from ${STATE})`
  return {
    insert: [`after insert on ${target}`, ...open, stays("'create'"), mark()],
    update: [
      `after update on ${target} when ${differs(columns)}`,
      ...open,
      stays(`case when ${differs(key)} then 'create' else 'update' end`),
      mark(),
    ],
    move: [`after update on ${target} when ${differs(key)}`, ...open, ...goes],
    delete: [`after delete on ${target}`, ...open, ...goes],
    before_move: [
      `before update of ${listOf(key)} on ${target} when ${differs(key)} and ${foreign}`,
      ...mayCascade,
    ],
    before_delete: [`before delete on ${target} when ${foreign}`, ...mayCascade],
  }
}

async function describe(ask: Ask, table: TableName): Promise<Described | undefined> {
  const [found] = await ask(
    `select name, strict, (select sql from sqlite_schema s where s.type = 'table' and s.name = list.name) from pragma_table_list list where type = 'table' and schema = 'main' and name = ${literal(table.name)} collate nocase`,
  )
  if (!found || table.schema !== undefined) return undefined
  const name = literal(found[0] as string)
  const rows = await ask(`select name, type, pk, "notnull" from pragma_table_xinfo(${name}) order by cid`)
  const unique = await ask(
    `select (select json_group_array(name) from (select name from pragma_index_info(list.name) order by seqno)) ` +
      `from pragma_index_list(${name}) list where "unique" and not partial`,
  )
  const primary = rows.filter(([, , place]) => Number(place) > 0).sort((a, b) => Number(a[2]) - Number(b[2]))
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

  async setUp(ask) {
    await ask(
      `create table if not exists ${REVISIONS} (revision integer primary key, at timestamptz not null, actor text, ` +
        'partial boolean not null default false, pending text)',
    )
    await ask(
      `create table if not exists ${STATE} (held boolean not null, revision integer, at text, depth integer, mark integer)`,
    )
    await ask(`insert into ${STATE} (held, depth) select 0, 0 where not exists (select 1 from ${STATE})`)
  },

  async revise(ask) {
    await ask(`update ${STATE} set revision = null, at = null where not held`)
    for (const step of OPEN_REVISION) await ask(step)
    return Number((await ask(`select revision from ${STATE}`))[0][0])
  },

  async attach(ask, table) {
    await this.detach(ask, table)
    for (const [event, [when, ...steps]] of Object.entries(triggersOf(table))) {
      await ask(`create trigger ${quote(triggerName(table, event))} ${when} begin ${steps.join('; ')}; end`)
    }
  },

  async detach(ask, table) {
    for (const event of EVENTS) await ask(`drop trigger if exists ${quote(triggerName(table, event))}`)
  },

  async isAttached(ask, table) {
    const names = EVENTS.map((event) => literal(triggerName(table, event))).join()
    const sql = `select name from sqlite_schema where type = 'trigger' and tbl_name = ${literal(table.name)} and name in (${names})`
    return (await ask(sql)).length === EVENTS.length
  },

  /** Without `autoincrement` there is no counter, and the store looks at the entries when it creates. */
  async advance(ask, table) {
    const name = literal(table.name)
    const [[create]] = await ask(`select sql from sqlite_schema where type = 'table' and name = ${name}`)
    if (!tokenize(create as string, 'names').some((it) => is(it, 'autoincrement'))) return
    const highest = `(select coalesce(max(${listOf(table.key)}), 0) from ${sqlOf(entriesOf(table))} where typeof(${listOf(table.key)}) = 'integer')`
    await ask(
      `insert into sqlite_sequence select ${name}, 0 where not exists (select 1 from sqlite_sequence where name = ${name})`,
    )
    await ask(`update sqlite_sequence set seq = max(seq, ${highest}) where name = ${name}`)
  },

  // A SQLite column takes any value, whatever its type.
  retire: async () => {},
  convert: (sql) => sql,
  retypeKey: async () => {},
}
