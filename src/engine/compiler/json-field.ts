import { OperatorNode, ValueNode, type JSONReferenceNode, type OperationNode } from 'kysely'
import { sampleOf } from '../plans/slot.js'
import type { Compiler } from './compiler.js'

type Arrow = '->' | '->>'

/** A field inside a JSON column, as in `eb.ref('meta', '->').key('n')`. */
export const isField = (node: OperationNode): node is JSONReferenceNode => node.kind === 'JSONReferenceNode'

export function withArrow(field: JSONReferenceNode, arrow: Arrow): JSONReferenceNode {
  const { traversal } = field
  const operator = OperatorNode.create(arrow)
  return {
    ...field,
    traversal:
      traversal.kind === 'JSONPathNode' ? { ...traversal, inOperator: operator } : { ...traversal, operator },
  }
}

type Scalar = 'string' | 'number' | 'boolean'

export function scalarOf(node: OperationNode): Scalar | undefined {
  const type = ValueNode.is(node) ? typeof sampleOf(node.value) : undefined
  return type === 'string' || type === 'number' || type === 'boolean' ? type : undefined
}

/**
 * A field as a SQL value of one type. Each engine has its own idea of what an arrow gives, so numbers and booleans
 * are read from the JSON text, and are NULL where it holds something else. `onlyStringsMatch` allows the plain
 * arrow for a string, which an index on that expression can serve.
 */
export function fieldSql(
  compiler: Compiler,
  field: JSONReferenceNode,
  type: Scalar,
  onlyStringsMatch = false,
): string {
  const text = (): string => `cast(${compiler.text(withArrow(field, '->'))} as text)`
  if (type === 'string') {
    const unquoted = (): string => compiler.text(withArrow(field, '->>'))
    return compiler.syntax.hasTypedJsonFields && !onlyStringsMatch
      ? `case when substr(${text()}, 1, 1) in ('"', 'n') then ${unquoted()} else ${text()} end`
      : unquoted()
  }
  if (type === 'boolean') return `case ${text()} when 'true' then true when 'false' then false end`
  const starts = [...'-0123456789'].map((it) => `'${it}'`).join(', ')
  return `case when substr(${text()}, 1, 1) in (${starts}) then cast(${text()} as numeric) end`
}

/** No JSON value but a string has this text. */
export const isOnlyAString = (text: unknown): boolean => !/^([-\d[{]|true$|false$)/.test(text as string)
