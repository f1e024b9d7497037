import {
  ValueListNode,
  ValueNode,
  type AndNode,
  type BinaryOperationNode,
  type IdentifierNode,
  type OperationNode,
  type OperatorNode,
  type PrimitiveValueListNode,
  type ReferenceNode,
  type TableNode,
  type ValuesNode,
} from 'kysely'
import { snapshot } from '../values/snapshot.js'
import { CacheKey } from './cache-key.js'
import { isInlined, sampleOf, Slot } from './slot.js'

/** A tree with a slot for each value. All calls of one shape share it. */
export interface Template<Node extends OperationNode = OperationNode> {
  readonly node: Node
  /** Every table that it names, whether in `from` or before a column. */
  readonly tables: readonly TableNode[]
}

// Tokens that no tree contains. They keep the keys of different trees apart.
const [NODE, END, LIST, PARAMETER, LITERAL, COLUMN] = Array.from({ length: 6 }, () => ({}))

/** A tree with more values than this, such as a long insert, rarely comes twice, and would only fill the cache. */
const MOST_VALUES = 1000

/** Splits a call's syntax trees into their shape, which becomes the cache key, and a copy of their values. */
export class Describer {
  key: CacheKey
  readonly values: unknown[] = []

  constructor(key: CacheKey) {
    this.key = key
  }

  /** Adds a fact that shapes the SQL. */
  token(token: unknown): void {
    this.key = this.key.next(token)
  }

  /** Adds a tree, and returns its template. The template's identity stands for all that was added so far. */
  tree<Node extends OperationNode>(node: Node, checkShape?: (node: Node) => void): Template<Node> {
    const first = this.values.length
    this.#node(node)
    const key = (this.key = this.key.next(END))
    if (!key.entry) checkShape?.(node)
    return (key.entry ??= templateOf(node, first)) as Template<Node>
  }

  /** The commonest nodes take a short way, which reads the same facts as `#fields` would. */
  #node(node: OperationNode): void {
    switch (node.kind) {
      case 'ValueNode':
        return this.#value(node as ValueNode)
      case 'PrimitiveValueListNode':
        this.token(node.kind)
        return void this.values.push(snapshot((node as PrimitiveValueListNode).values))
      case 'ValuesNode':
        return this.#fields(withCells(node as ValuesNode))
      case 'ReferenceNode': {
        const { table, column } = node as ReferenceNode
        if (column.kind !== 'ColumnNode' || table?.table.schema) return this.#fields(node)
        this.key = this.key.next(COLUMN).next(table?.table.identifier.name).next(column.column.name)
        return
      }
      case 'TableNode': {
        const { schema, identifier } = (node as TableNode).table
        this.key = this.key.next(node.kind).next(schema?.name).next(identifier.name)
        return
      }
      case 'IdentifierNode':
        this.key = this.key.next(node.kind).next((node as IdentifierNode).name)
        return
      case 'BinaryOperationNode': {
        const { leftOperand, operator, rightOperand } = node as BinaryOperationNode
        this.token(node.kind)
        this.#node(leftOperand)
        this.#node(operator)
        return this.#node(rightOperand)
      }
      case 'OperatorNode':
        this.key = this.key.next(node.kind).next((node as OperatorNode).operator)
        return
      case 'AndNode':
      case 'OrNode':
        this.token(node.kind)
        this.#node((node as AndNode).left)
        return this.#node((node as AndNode).right)
      default:
        return this.#fields(node)
    }
  }

  #value({ value, immediate }: ValueNode): void {
    if (immediate) {
      // An object may have changed since it was last a token.
      this.key =
        typeof value === 'object' && value !== null ? new CacheKey() : this.key.next(LITERAL).next(value)
      return
    }
    this.key = this.key.next(PARAMETER).next(sampleOf(value))
    if (!isInlined(value) && this.values.push(snapshot(value)) === MOST_VALUES) this.key = new CacheKey()
  }

  #fields(node: object): void {
    this.token(NODE)
    for (const name in node) {
      const field = (node as Record<string, unknown>)[name]
      if (field === undefined) continue
      this.token(name)
      this.#part(field)
    }
    this.token(END)
  }

  #part(part: unknown): void {
    if (typeof part !== 'object' || part === null) return this.token(part)
    if (!Array.isArray(part)) return this.#node(part as OperationNode)
    this.key = this.key.next(LIST).next(part.length)
    for (let i = 0; i < part.length; i++) this.#part(part[i])
  }
}

/** The rows of an insert have a value for each column, unlike the list after `in`, which is one value. */
function withCells(node: ValuesNode): ValuesNode {
  const values = node.values.map((row) =>
    row.kind === 'ValueListNode'
      ? row
      : ValueListNode.create(row.values.map((value) => ValueNode.create(value))),
  )
  return { ...node, values }
}

/** Numbers the slots from `first` on, in the order in which `Describer` collects the values. */
function templateOf<Node extends OperationNode>(root: Node, first: number): Template<Node> {
  const tables: TableNode[] = []
  let next = first
  const copy = (part: unknown): unknown => {
    if (typeof part !== 'object' || part === null) return part
    if (Array.isArray(part)) return part.map(copy)
    const node = part as OperationNode
    if (node.kind === 'PrimitiveValueListNode') return { ...node, values: Slot.at(next++, sampleOf([])) }
    if (node.kind === 'ValueNode') {
      const { value, immediate } = node as ValueNode
      return {
        ...node,
        value: immediate || isInlined(value) ? snapshot(value) : Slot.at(next++, sampleOf(value)),
      }
    }
    if (node.kind === 'TableNode') tables.push(node as TableNode)
    const fields: Record<string, unknown> = {
      ...(node.kind === 'ValuesNode' ? withCells(node as ValuesNode) : node),
    }
    for (const name of FIELD_ORDER[node.kind] ?? Object.keys(fields)) fields[name] = copy(fields[name])
    return fields
  }
  return { node: copy(root) as Node, tables }
}

/** The order of `Describer`'s short ways, whatever order a node's fields were created in. */
const FIELD_ORDER: Partial<Record<OperationNode['kind'], readonly string[]>> = {
  BinaryOperationNode: ['leftOperand', 'operator', 'rightOperand'],
  AndNode: ['left', 'right'],
  OrNode: ['left', 'right'],
}
