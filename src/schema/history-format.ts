// The stored format of history. docs/history.md describes it, and later releases must go on reading it.
import { SchemaMismatchError } from '../errors.js'
import { checksum } from '../util/checksum.js'
import { quote } from './model.js'

export const HISTORY_FORMAT = 1

/** The table of periods: one row for each range of revisions during which a table had history enabled. */
export const PERIODS = 'kysely_store_history'
export const REVISIONS = 'kysely_store_revision'
/** The two columns that a history entry has in addition to those of the recorded table. */
export const REVISION = 'kysely_store_revision'
export const OPERATION = 'kysely_store_operation'

/** The database's names for a table. There is no `schema` for the default one. */
export interface TableName {
  readonly name: string
  readonly schema?: string
}

export const sqlOf = ({ name, schema }: TableName): string =>
  schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`

export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`

/** The table that holds a table's history entries. Its name must fit PostgreSQL's limit of 63 bytes. */
export function entriesOf({ name, schema }: TableName): TableName {
  const whole = `kysely_store_history_${name}`
  if (Buffer.byteLength(whole) <= 63) return { name: whole, schema }
  return { name: `kysely_store_history_${name.replace(/\W/g, '').slice(0, 33)}_${checksum(name)}`, schema }
}

export interface Period extends TableName {
  readonly since: number
  /** The first revision that was no longer recorded. */
  readonly until: number | null
  /** The columns that the triggers record, in the table's order. */
  readonly columns: readonly string[]
  readonly key: readonly string[]
}

export const PERIOD_COLUMNS = 'table_schema, table_name, since, until, column_names, key_names, format'

export const PERIODS_QUERY = `select ${PERIOD_COLUMNS} from ${PERIODS} order by since`

/** The start of an actor's name, which is what is indexed: PostgreSQL refuses a long value in an index. */
export const actorPrefixSql = (actor: string): string => `substr(${actor}, 1, 200)`

/** Reads a row of `PERIODS_QUERY`, as any driver gives it. */
export function parsePeriod([schema, name, since, until, columns, key, format]: readonly unknown[]): Period {
  if (Number(format) > HISTORY_FORMAT) {
    throw new SchemaMismatchError(
      `The history of ${quote(String(name))} has format ${Number(format)}, and this release reads up to ` +
        `${HISTORY_FORMAT}. Upgrade kysely-store.`,
    )
  }
  return {
    name: name as string,
    schema: (schema as string) || undefined,
    since: Number(since),
    until: until === null ? null : Number(until),
    columns: JSON.parse(columns as string) as string[],
    key: JSON.parse(key as string) as string[],
  }
}

export const isSameTable = (a: TableName, b: TableName): boolean => a.name === b.name && a.schema === b.schema

/** A SQL condition that selects one table's rows in `PERIODS`. */
export const periodsOfSql = ({ name, schema = '' }: TableName): string =>
  `table_schema = ${literal(schema)} and table_name = ${literal(name)}`

/** A SQL condition that the rows with the aliases `a` and `b` have the same key. */
export const sameKey = (key: readonly string[], a: string, b: string): string =>
  key.map((name) => `${a}.${quote(name)} = ${b}.${quote(name)}`).join(' and ')

export const listOf = (names: readonly string[], alias?: string): string =>
  names.map((name) => (alias ? `${alias}.${quote(name)}` : quote(name))).join(', ')

/**
 * The statement that inserts history entries. A row has one entry per revision, so a second change is merged into the
 * first: no other transaction could see the state in between. `rows` is SQL that yields the columns, the revision and
 * the operation. A row that one revision both created and destroyed gets the operation `void`; the caller deletes it.
 */
export function recordSql(
  table: TableName & Pick<Period, 'key'>,
  columns: readonly string[],
  rows: string,
): string {
  const { key } = table
  const entries = entriesOf(table)
  const values = columns
    .filter((name) => !key.includes(name))
    .map((name) => `${quote(name)} = excluded.${quote(name)}`)
  const [was, is] = [`${quote(entries.name)}.${OPERATION}`, `excluded.${OPERATION}`]
  const prior =
    `(select prior.${OPERATION} from ${sqlOf(entries)} prior where ${sameKey(key, 'prior', 'excluded')} ` +
    `and prior.${REVISION} < excluded.${REVISION} order by prior.${REVISION} desc limit 1)`
  const wasNew = `${was} = 'create' and coalesce(${prior}, 'destroy') = 'destroy'`
  const merged =
    `case when ${is} = 'destroy' then case when ${wasNew} then 'void' else 'destroy' end ` +
    `when ${was} = 'create' or (${was} = 'update' and ${is} = 'create') then 'create' else 'update' end`
  return (
    `insert into ${sqlOf(entries)} (${listOf(columns)}, ${REVISION}, ${OPERATION}) ${rows} ` +
    `on conflict (${listOf(key)}, ${REVISION}) do update set ${[...values, `${OPERATION} = ${merged}`].join(', ')}`
  )
}
