import {
  PrimitiveValueListNode,
  ValueNode,
  WhenNode,
  type CaseNode,
  type FunctionNode,
  type OperationNode,
  type ParensNode,
} from 'kysely'
import type { Column } from '../../schema/model.js'
import type { Compiler } from './compiler.js'
import { fragment } from './fragment.js'
import { PASS_THROUGH_FUNCTIONS, typeOf } from './type-of.js'

/**
 * Rewrites an expression so that each value that it may return is encoded for the column: for comparing, or for
 * storing.
 */
export function encodedFor(
  compiler: Compiler,
  node: OperationNode,
  column: Column,
  stored: boolean,
): OperationNode {
  const inner = (part: OperationNode): OperationNode => encodedFor(compiler, part, column, stored)
  if (PrimitiveValueListNode.is(node)) return fragment(() => compiler.value(column, node.values, stored))
  if (ValueNode.is(node)) {
    const literal = node.immediate && !(node.value instanceof Date)
    return literal ? node : fragment(() => compiler.value(column, node.value, stored))
  }
  if (node.kind === 'ParensNode') return { ...node, node: inner((node as ParensNode).node) } as ParensNode
  if (node.kind === 'FunctionNode' && PASS_THROUGH_FUNCTIONS.has((node as FunctionNode).func)) {
    return {
      ...(node as FunctionNode),
      arguments: (node as FunctionNode).arguments.map(inner),
    } as FunctionNode
  }
  if (node.kind === 'CaseNode') {
    const { when, else: otherwise } = node as CaseNode
    const results = when?.map((branch) => ({ ...branch, result: branch.result && inner(branch.result) }))
    return { ...node, when: results, else: otherwise && inner(otherwise) } as CaseNode
  }
  // A fragment is the result of an earlier pass.
  if ('render' in node || !['timestamp', 'date', 'boolean'].includes(column.kind)) return node
  const convert = compiler.syntax.conversion(typeOf(node, compiler.names), column, stored)
  return convert ? fragment(() => convert(compiler.text(node))) : node
}

/**
 * PostgreSQL types a `case` whose results are all parameters as text. An extra branch that is never taken gives it the
 * type of `reference`, the column that it is assigned to.
 */
export function withCaseType(node: OperationNode, reference: string): OperationNode {
  if (node.kind !== 'CaseNode') return node
  const { when = [], else: otherwise } = node as CaseNode
  const results = [...when.map(({ result }) => result), otherwise]
  if (!results.some((result) => result && ValueNode.is(result) && !result.immediate)) return node
  const never = WhenNode.cloneWithResult(
    WhenNode.create(ValueNode.createImmediate(null)),
    fragment(() => reference),
  )
  return { ...node, when: [...when, never] } as CaseNode
}
