import type { OperationNode } from 'kysely'
import type { Compiler } from '../../engine/compiler/compiler.js'
import { fragment } from '../../engine/compiler/fragment.js'
import type { Slot } from '../../engine/plans/slot.js'
import { entriesOf, listOf, OPERATION, REVISION, sameKey, sqlOf } from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import type { KeysTemplate } from '../../selection/selection.js'
import { bindRevision } from './periods.js'

export const ENTRY = 'kysely_store_entry'
const LAST = 'kysely_store_last'

export const namesOf = (columns: Table['columns']): string[] => columns.map(({ name }) => name)

/**
 * A subquery for the last revision up to `until` that changed the row of `ENTRY`, which must not be later itself. It is
 * one index look-up, where an anti-join is quadratic in a row's entries if PostgreSQL's statistics are out of date.
 */
export function lastRevisionSql({ syntax }: Compiler, table: Table, until: string): string {
  const key = namesOf(table.key)
  const from = `from ${sqlOf(entriesOf(table))} ${LAST}`
  const revision = `${LAST}.${REVISION}`
  if (!syntax.seeksByRowValue)
    return `(select max(${revision}) ${from} where ${sameKey(key, LAST, ENTRY)} and ${revision} <= ${until})`
  // Only the primary key has this order. With `=`, the planner may walk back through the index of revisions instead.
  const order = [...key.map((name) => `${LAST}.${quote(name)}`), revision]
  return (
    `(select ${revision} ${from} where (${order.join(', ')}) <= (${listOf(key, ENTRY)}, ${until}) ` +
    `order by ${order.map((it) => `${it} desc`).join(', ')} limit 1)`
  )
}

const hasOneItem = (list: unknown): boolean => (list as unknown[]).length === 1

/** Whether the keys match one stored key at most. SQLite looks for some values, such as UUIDs, in several spellings. */
function isOneRow({ syntax, plan }: Compiler, { key }: Table, keys: KeysTemplate): boolean {
  if ('kind' in keys) return false
  let parameters = 0
  syntax.matchOne(key).sql(namesOf(key), () => String(parameters++))
  return parameters === key.length && plan.dependOn(keys, hasOneItem)
}

/**
 * A table's rows as they were after a revision: of each row's entries until then, the last. Pass `keys` if the caller
 * selects only those, and a `condition` that all rows depend on.
 */
export function rowsAt(
  table: Table,
  revision: number | Slot,
  keys?: KeysTemplate,
  condition?: OperationNode,
): OperationNode {
  const entries = sqlOf(entriesOf(table))
  return fragment((compiler) => {
    const until = (): string => bindRevision(compiler, revision)
    // Neither engine carries a key into a correlated subquery, and so would test each of the row's entries.
    const last =
      keys && isOneRow(compiler, table, keys)
        ? `(select max(${REVISION}) from ${entries} ${table.alias} ` +
          `where ${compiler.matchAny(table, table.key, keys)} and ${REVISION} <= ${until()})`
        : lastRevisionSql(compiler, table, until())
    return (
      `(select ${listOf(namesOf(table.columns), ENTRY)} from ${entries} ${ENTRY} ` +
      `where ${ENTRY}.${REVISION} between ${last} and ${until()} and ${ENTRY}.${OPERATION} <> 'destroy'` +
      `${condition ? ` and ${compiler.text(condition)}` : ''})`
    )
  })
}
