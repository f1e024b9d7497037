import type { RawNode, SelectQueryNode } from 'kysely'

/**
 * Nodes not to search: a user's values are not syntax, and a subquery's window functions do not affect the outer
 * query.
 */
const OPAQUE = new Set(['ValueNode', 'PrimitiveValueListNode', 'SelectQueryNode'])

/**
 * A window function must see all of the query's rows, so the target is applied afterwards. SQL also forbids `for
 * update` beside one.
 */
export const ordersByWindow = ({ orderBy, selections }: SelectQueryNode): boolean =>
  hasWindow(orderBy) || hasWindow(selections)

function hasWindow(node: unknown): boolean {
  if (Array.isArray(node)) return node.some(hasWindow)
  const kind = (node as { kind?: string } | null | undefined)?.kind
  if (kind === undefined || OPAQUE.has(kind)) return false
  if (kind === 'OverNode') return true
  if (kind === 'RawNode' && /\bover\s*\(/i.test((node as RawNode).sqlFragments.join(''))) return true
  return Object.values(node as object).some(hasWindow)
}
