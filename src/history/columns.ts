import { entriesOf, OPERATION, REVISION, sameKey, sqlOf, type Period } from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import type { Described, RecordedColumn } from './recorder.js'
import type { HistorySession } from './session.js'

/** The newest entry of each row. */
export function latestSql(table: Pick<Described, 'name' | 'schema' | 'key'>): string {
  const entries = sqlOf(entriesOf(table))
  const later = `select 1 from ${entries} later where ${sameKey(table.key, 'later', 'entry')} and later.${REVISION} > entry.${REVISION}`
  return `(select * from ${entries} entry where not exists (${later}))`
}

/**
 * Gives the entries the columns that their table now has, and returns the names that the key's columns now have.
 * No value is dropped: a column that the table lost stays, under a name that no later column can have.
 */
export async function followColumns(
  keeper: HistorySession,
  table: Described,
  recorded: Period,
  renaming: boolean,
): Promise<string[]> {
  const { ask, recorder } = keeper
  const entries = sqlOf(entriesOf(table))
  const stored = [...(await recorder.describe(ask, entriesOf(table)))!.columns]
  const renames = await findRenames(keeper, table, recorded, renaming)
  const rename = (from: string, to: string): Promise<unknown> =>
    ask(`alter table ${entries} rename column ${quote(from)} to ${quote(to)}`)
  let retired = stored.filter(({ name }) => name.startsWith('kysely_store_retired_')).length
  const retire = async (name: string): Promise<string> => {
    const aside = `kysely_store_retired_${++retired}_${name.replace(/\W/g, '').slice(0, 30)}`
    await rename(name, aside)
    await recorder.retire(ask, entries, aside)
    return aside
  }
  const add = ({ name, type }: RecordedColumn): Promise<unknown> =>
    ask(`alter table ${entries} add column ${quote(name)} ${type}`)

  const key = recorded.key.map((name) => renames.get(name) ?? name)
  if (key.join('\0') !== table.key.join('\0')) return key
  const types = new Map<string, string>()
  for (const { name, type } of stored.filter((it) => recorded.columns.includes(it.name))) {
    const now = renames.get(name) ?? name
    if (!table.columns.some((it) => it.name === now)) await retire(name)
    else types.set(now, type)
  }
  for (const [from, to] of renames) await rename(from, to)
  for (const column of table.columns) {
    const type = types.get(column.name)
    if (type === undefined) {
      await add(column)
    } else if (type !== column.type && key.includes(column.name)) {
      await recorder.retypeKey(ask, entries, column)
    } else if (type !== column.type) {
      const aside = await retire(column.name)
      await add(column)
      await attempt(
        keeper,
        `update ${entries} set ${quote(column.name)} = ${recorder.convert(quote(aside), column.type)}`,
      )
    }
  }
  return key
}

/** Old values that the new type cannot hold stay in the retired column alone. */
async function attempt({ ask }: HistorySession, sql: string): Promise<void> {
  await ask('savepoint kysely_store_convert')
  await ask(sql).catch(() => ask('rollback to kysely_store_convert'))
  await ask('release kysely_store_convert')
}

/**
 * A column counts as renamed if a new one stands in its place among the others, with the values of its latest entries.
 * NULLs alone prove nothing, unless a column is known to have been renamed.
 */
async function findRenames(
  { ask }: HistorySession,
  table: Described,
  recorded: Period,
  renaming: boolean,
): Promise<Map<string, string>> {
  const names = table.columns.map(({ name }) => name)
  const placeOf = (list: readonly string[], name: string): number =>
    list.slice(0, list.indexOf(name)).filter((it) => names.includes(it) && recorded.columns.includes(it))
      .length
  const renames = new Map<string, string>()
  const added = names.filter((name) => !recorded.columns.includes(name))
  for (const lost of recorded.columns.filter((name) => !names.includes(name))) {
    for (const candidate of added.filter(
      (name) => placeOf(names, name) === placeOf(recorded.columns, lost),
    )) {
      const inKey = recorded.key.includes(lost)
      if (inKey ? table.key[recorded.key.indexOf(lost)] !== candidate : !(await holdsSame(lost, candidate)))
        continue
      renames.set(lost, candidate)
      added.splice(added.indexOf(candidate), 1)
      break
    }
  }
  return renames

  async function holdsSame(lost: string, candidate: string): Promise<boolean> {
    if (table.key.length !== recorded.key.length) return false
    const text = (sql: string): string => `cast(${sql} as text)`
    const on = recorded.key.map((name, i) => `old_row.${quote(name)} = new_row.${quote(table.key[i])}`)
    const differing = await ask(
      `select 1 from ${latestSql({ ...table, key: recorded.key })} old_row join ${sqlOf(table)} new_row on ${on.join(' and ')} ` +
        `where old_row.${OPERATION} <> 'destroy' and ${text(`old_row.${quote(lost)}`)} is distinct from ${text(`new_row.${quote(candidate)}`)} limit 1`,
    )
    if (differing.length > 0) return false
    return (
      renaming ||
      (await ask(`select 1 from ${sqlOf(table)} where ${quote(candidate)} is not null limit 1`)).length > 0
    )
  }
}
