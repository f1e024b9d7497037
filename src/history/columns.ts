import { entriesOf, OPERATION, REVISION, sameKey, sqlOf, type Period } from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import type { RecordedColumn, RecordedTable } from './recorder.js'
import { tryStatement, type HistorySession } from './session.js'

/** The newest entry of each row. */
export function latestEntriesSql(table: Pick<RecordedTable, 'name' | 'schema' | 'key'>): string {
  const entries = sqlOf(entriesOf(table))
  const later = `select 1 from ${entries} later where ${sameKey(table.key, 'later', 'entry')} and later.${REVISION} > entry.${REVISION}`
  return `(select * from ${entries} entry where not exists (${later}))`
}

/**
 * Alters the entries table to match its table's columns, and returns the current names of the key columns. No value
 * is dropped: a column that was removed from the table is retired, which renames it to a reserved name.
 *
 * `columnNames` has the present name of each column that still exists. Without it, renames are inferred from the rows.
 */
export async function syncColumns(
  session: HistorySession,
  table: RecordedTable,
  recorded: Period,
  columnNames?: ReadonlyMap<string, string>,
): Promise<string[]> {
  const { runSql, recorder } = session
  const entries = sqlOf(entriesOf(table))
  const stored = [...(await recorder.describe(runSql, entriesOf(table)))!.columns]
  const renames = columnNames ?? (await findRenames(session, table, recorded))
  const rename = (from: string, to: string): Promise<unknown> =>
    runSql(`alter table ${entries} rename column ${quote(from)} to ${quote(to)}`)
  let retired = stored.filter(({ name }) => name.startsWith('kysely_store_retired_')).length
  const retire = async (name: string): Promise<string> => {
    const retiredName = `kysely_store_retired_${++retired}_${name.replace(/\W/g, '').slice(0, 30)}`
    await rename(name, retiredName)
    await recorder.retireColumn(runSql, entries, retiredName)
    return retiredName
  }
  const add = ({ name, type }: RecordedColumn): Promise<unknown> =>
    runSql(`alter table ${entries} add column ${quote(name)} ${type}`)

  const key = recorded.key.map((name) => renames.get(name) ?? name)
  if (key.join('\0') !== table.key.join('\0')) return key
  const types = new Map<string, string>()
  for (const { name, type } of stored.filter((it) => recorded.columns.includes(it.name))) {
    const currentName = renames.get(name) ?? name
    const isDropped = columnNames && !columnNames.has(name) && !recorded.key.includes(name)
    if (isDropped || !table.columns.some((it) => it.name === currentName)) await retire(name)
    else types.set(currentName, type)
  }
  // Through temporary names, as two columns may have swapped theirs.
  const renamed = [...renames].filter(([from, to]) => from !== to)
  for (const [i, [from]] of renamed.entries()) await rename(from, `kysely_store_${i}`)
  for (const [i, [, to]] of renamed.entries()) await rename(`kysely_store_${i}`, to)
  for (const column of table.columns) {
    const type = types.get(column.name)
    if (type === undefined) {
      await add(column)
    } else if (type !== column.type && key.includes(column.name)) {
      await recorder.retypeKey(runSql, entries, column)
    } else if (type !== column.type) {
      const retiredName = await retire(column.name)
      await add(column)
      // If the old values do not convert to the new type, they remain only in the retired column.
      await tryStatement(
        session,
        `update ${entries} set ${quote(column.name)} = ${recorder.convert(quote(retiredName), column.type)}`,
      )
    }
  }
  return key
}

/**
 * Maps old column names to new ones. A column counts as renamed if a new column has the same position and holds the
 * values of the latest entries. A column of only NULLs is no evidence.
 */
async function findRenames(
  { runSql }: HistorySession,
  table: RecordedTable,
  recorded: Period,
): Promise<Map<string, string>> {
  const names = table.columns.map(({ name }) => name)
  const positionOf = (list: readonly string[], name: string): number =>
    list.slice(0, list.indexOf(name)).filter((it) => names.includes(it) && recorded.columns.includes(it))
      .length
  const renames = new Map<string, string>()
  const added = names.filter((name) => !recorded.columns.includes(name))
  for (const removed of recorded.columns.filter((name) => !names.includes(name))) {
    for (const candidate of added.filter(
      (name) => positionOf(names, name) === positionOf(recorded.columns, removed),
    )) {
      const inKey = recorded.key.includes(removed)
      if (
        inKey
          ? table.key[recorded.key.indexOf(removed)] !== candidate
          : !(await hasSameValues(removed, candidate))
      )
        continue
      renames.set(removed, candidate)
      added.splice(added.indexOf(candidate), 1)
      break
    }
  }
  return renames

  async function hasSameValues(removed: string, candidate: string): Promise<boolean> {
    if (table.key.length !== recorded.key.length) return false
    const text = (sql: string): string => `cast(${sql} as text)`
    const on = recorded.key.map((name, i) => `old_row.${quote(name)} = new_row.${quote(table.key[i])}`)
    const differing = await runSql(
      `select 1 from ${latestEntriesSql({ ...table, key: recorded.key })} old_row join ${sqlOf(table)} new_row on ${on.join(' and ')} ` +
        `where old_row.${OPERATION} <> 'destroy' and ${text(`old_row.${quote(removed)}`)} is distinct from ${text(`new_row.${quote(candidate)}`)} limit 1`,
    )
    if (differing.length > 0) return false
    return (
      (await runSql(`select 1 from ${sqlOf(table)} where ${quote(candidate)} is not null limit 1`)).length > 0
    )
  }
}
