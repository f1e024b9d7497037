import type { Compiler } from '../../engine/compiler/compiler.js'
import type { Column, Table } from '../../schema/model.js'
import type { KeyValue } from '../../schema/values.js'
import type { Call } from '../context.js'
import { updatedColumns } from './compare.js'
import { previousEntries } from './own-revision.js'
import { queryRows } from './periods.js'
import { execute } from './steps.js'
import { spareValues } from './spare-values.js'
import { attempt } from './working-order.js'

const DAY = 86_400_000

/**
 * Whether a trigger stamps this column on every write, so that it can never be as it was. The row has just been written
 * with its recorded values. A trigger that alters or ignores the written value does not count.
 */
export async function isStamp(call: Call, table: Table, column: Column, key: KeyValue): Promise<boolean> {
  const where = (compiler: Compiler): string => `where ${compiler.matchAny(table, table.key, [key])}`
  const read = async (within: Call, from?: (compiler: Compiler) => string): Promise<unknown> =>
    (
      await queryRows(
        within,
        (it) => `select cast(${column.sql} as text) from ${from?.(it) ?? table.sql} ${where(it)}`,
      )
    )[0]?.[0]
  /** Undefined if the database refuses the write, which is rolled back in any case. */
  const readAfter = async (assignments: (compiler: Compiler) => string): Promise<unknown> => {
    let value: unknown
    const rollback = new Error()
    await attempt(call, async (within) => {
      await execute(within, table, (it) => `update ${table.sql} set ${assignments(it)} ${where(it)}`)
      value = await read(within)
      throw rollback
    }).catch((error) => error === rollback || Promise.reject(error))
    return value
  }

  const stored = await read(call)
  if (typeof stored === 'string' && isPresentTime(stored)) return true
  // A counter, or a random token.
  const sameValues = updatedColumns(table).map(({ sql }) => `${sql} = ${sql}`)
  if (![stored, undefined].includes(await readAfter(() => sameValues.join(', ')))) return true
  // A new value that does not depend on the written one, such as the session's user.
  if (stored === (await read(call, (it) => `${previousEntries(it, table)} ${table.alias}`))) return false
  const spares = spareValues(table, column)
  for (const spare of spares) {
    if (stored !== (await readAfter((it) => `${column.sql} = ${spare(it)}`))) return false
  }
  return spares.length > 0
}

/** As ISO text in any time zone, or as seconds or milliseconds since 1970. */
function isPresentTime(text: string): boolean {
  const times = /^\d{4}-\d\d-\d\d/.test(text)
    ? [Date.parse(text.slice(0, 10)) + DAY / 2]
    : [+text, +text * 1000]
  return times.some((time) => Math.abs(time - Date.now()) < 1.5 * DAY)
}
