import type { RawNode, SelectQueryNode } from 'kysely'

/** Users' values are no syntax, and a subquery's windows are its own. */
const OPAQUE = new Set(['ValueNode', 'PrimitiveValueListNode', 'SelectQueryNode'])

/** A window function sees all of the query's rows, so no target may narrow them first, and no lock may stand beside it. */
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
