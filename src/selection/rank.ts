import { LimitNode, ValueNode, type OperationNode, type SelectQueryNode } from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { referencesTo } from '../engine/write-sql.js'
import type { Column } from '../schema/model.js'
import type { RootTable } from './root.js'
import { columnAlias } from './selection.js'

const RANKED = 'kysely_store_ranked'
const PLACE = 'kysely_store_place'
/** Without a limit, SQLite may drop a subquery's order. */
const NO_LIMIT = LimitNode.create(ValueNode.create(null))

export interface Ranked {
  /** A subquery with one row for each selected entity. */
  readonly from: OperationNode
  /** Joins it to the root. */
  readonly on: OperationNode
  /** Sorts as the query does. */
  readonly position: OperationNode
}

/**
 * Ranks each entity by its first row in `rows`, then applies the query's limit and offset to the entities, or
 * separately for each value of `per`. `rows` is ordered, and selects the root's identity columns followed by `per`.
 */
export function rankedRows(
  { table, identity }: RootTable,
  rows: SelectQueryNode,
  { limit, offset }: SelectQueryNode,
  { per, multiplies }: { readonly per: readonly Column[]; readonly multiplies: boolean },
): Ranked {
  const slots = [...identity, ...per].map((_, i) => columnAlias(i))
  const list = slots.join(', ')
  const limitsRows = !multiplies && per.length === 0
  const ordered = limitsRows ? { ...rows, limit: limit ?? NO_LIMIT, offset } : { ...rows, limit: NO_LIMIT }

  const write = (compiler: Compiler): string => {
    let sql = `select ${list}, row_number() over () as ${PLACE} from ${compiler.text(ordered)} kysely_store_ordered`
    if (limitsRows) return sql
    if (multiplies)
      sql = `select ${list}, min(${PLACE}) as ${PLACE} from (${sql}) kysely_store_joined group by ${list}`
    if (per.length === 0) return `${sql} order by ${PLACE} ${compiler.window(limit, offset)}`
    const nth = `row_number() over (partition by ${slots.slice(identity.length).join(', ')} order by ${PLACE})`
    const skipped = (): string => (offset ? compiler.rowCount('offset', offset.offset) : '0')
    const unlimited = !limit || (ValueNode.is(limit.limit) && limit.limit.value === null)
    return (
      `select * from (select ${list}, ${PLACE}, ${nth} as nth from (${sql}) kysely_store_all) kysely_store_each ` +
      `where nth > ${skipped()}${unlimited ? '' : ` and nth - ${skipped()} <= ${compiler.rowCount('limit', limit.limit)}`}`
    )
  }

  const equal = referencesTo(table, identity).map((sql, i) => `${sql} = ${RANKED}.${slots[i]}`)
  return {
    from: fragment((compiler) => `(${write(compiler)}) ${RANKED}`),
    on: fragment(() => equal.join(' and ')),
    position: fragment(() => `${RANKED}.${PLACE}`),
  }
}
