import { RawNode, SelectQueryNode, type OperationNode } from 'kysely'
import { someNode } from '../engine/compiler/nodes.js'

/**
 * A window function must see all of the query's rows, so the target is applied afterwards. SQL also forbids
 * `for update` beside one. Those of a subquery do not affect the outer query.
 */
export const ordersByWindow = ({ orderBy, selections }: SelectQueryNode): boolean =>
  someNode([orderBy, selections], isWindow, SelectQueryNode.is)

const isWindow = (node: OperationNode): boolean =>
  node.kind === 'OverNode' || (RawNode.is(node) && /\bover\s*\(/i.test(node.sqlFragments.join('')))
