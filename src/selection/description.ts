import {
  CommonTableExpressionNameNode,
  CommonTableExpressionNode,
  QueryNode,
  RawNode,
  SelectQueryNode,
  type OperationNode,
} from 'kysely'
import { Namespace } from '../engine/compiler/namespace.js'
import { childrenOf, someNode, tableId } from '../engine/compiler/nodes.js'
import type { Engine } from '../engine/engine.js'
import { Describer, type Template } from '../engine/plans/describer.js'
import { isInlined, sampleOf, Slot, type CallValues } from '../engine/plans/slot.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Model, type Table } from '../schema/model.js'
import { memo } from '../util/memo.js'
import { asKeyQuery, parseExpression, parseQuery } from './query.js'
import { RowFilters, type Deleted, type Scope } from './row-filters.js'
import type { Tenant } from './tenant-sql.js'

/** What a store says about the rows that its calls see. */
export interface Rules {
  /** Conditions, each `(eb) => expression`, by table. They are evaluated at each call. */
  readonly scopes: ReadonlyMap<Table, readonly Scope<unknown>[]>
  readonly tenants: readonly Tenant[]
  readonly deleted: Deleted
}

/** A call's filters, and the values that the slots in them and in its queries read. */
export interface Described {
  readonly filters: RowFilters
  readonly values: CallValues
}

const FILTERS = {}

/**
 * All that a call needs of its queries and of the store's rules, taken when the call is made. Later changes to the
 * arguments, or to a variable that a scope reads, do not reach it. Its shape is the key of the call's cached plans.
 */
export class Description extends Describer implements Described {
  /** Set by `finish`. */
  filters!: RowFilters
  readonly #model: Model
  readonly #rules: Rules
  /** The tables that the call may read. Only their scopes are evaluated. */
  readonly #tables: Table[] = []
  #templates?: Template[]
  #scopes?: Map<Table, Scope[]>

  constructor({ model, platform }: Engine, rules: Rules, table?: Table) {
    super(platform.compiler.plans.root)
    this.#model = model
    this.#rules = rules
    if (table) this.table(table)
  }

  /** Adds a table that the call reads or writes. */
  table(table: Table): void {
    for (const { policy } of this.#rules.tenants) if (policy.isClosed(table)) throw policy.refusal(table.id)
    this.token(table)
    this.#tables.push(table)
  }

  /** Adds the user's query on a table. Pass `strict` for a write, to refuse conditions that Kysely would drop. */
  query(table: Table, given: unknown, strict = false): SelectQueryNode | undefined {
    if (given === undefined) return void this.token(undefined)
    const node = this.#add(parseQuery(table, given, strict))
    return RawNode.is(node) ? asKeyQuery(table, node) : node
  }

  /** Adds `(eb) => expression` over a row of the table. `what` names it in an error. */
  expression(what: () => string, build: unknown, table: Table): OperationNode {
    return this.#add(parseExpression(what, build, table))
  }

  #add<Node extends OperationNode>(node: Node): Node {
    const template = this.tree(node, checkReadsOnly)
    ;(this.#templates ??= []).push(template)
    if (this.#rules.scopes.size > 0) this.#tables.push(...tablesIn(this.#model)(template))
    return template.node
  }

  /** Adds the store's rules, once all of the call's arguments are in. */
  finish(): this {
    const { scopes, tenants, deleted } = this.#rules
    if (scopes.size > 0) this.#addScopes()
    const first = this.values.length
    for (const { policy, value } of tenants) {
      this.key = this.key.next(policy).next(sampleOf(value))
      this.values.push(value)
    }
    const key = (this.key = this.key
      .next(FILTERS)
      .next(deleted)
      .next(scopes.size > 0))
    this.filters = (key.entry ??= this.#buildFilters(first)) as RowFilters
    return this
  }

  /** A scope may name further tables, which then join the list. */
  #addScopes(): void {
    const evaluated = (this.#scopes ??= new Map())
    for (const table of this.#tables) {
      if (evaluated.has(table)) continue
      const conditions: Scope[] = []
      evaluated.set(table, conditions)
      for (const { condition, layer } of this.#rules.scopes.get(table) ?? []) {
        this.token(table)
        this.token(layer)
        conditions.push({
          condition: this.expression(() => `The scope of ${quote(table.id)}`, condition, table),
          layer,
        })
      }
    }
  }

  #buildFilters(firstTenantValue: number): RowFilters {
    const tenants = this.#rules.tenants.map(({ policy, value }, i) => ({
      policy,
      value: isInlined(value) ? value : Slot.at(firstTenantValue + i, sampleOf(value)),
    }))
    const model = this.#model
    const scopes = this.#scopes && new Map(this.#scopes)
    const filters = new RowFilters(this.key, { model, deleted: this.#rules.deleted, scopes, tenants })
    // A table that must not be named is refused now, even if no statement comes to read it.
    if (tenants.length > 0)
      for (const { node } of this.#templates ?? []) resolveTables(new Namespace(model, filters), node)
    return filters
  }
}

/** The tables of the model that a tree may refer to, under any spelling that the database would accept. */
const tablesIn = memo((model: Model) =>
  memo(({ tables }: Template): Table[] => [
    ...new Set(
      tables.flatMap((node) => {
        const { name } = node.table.identifier
        return [model.find(tableId(node)) ?? [], model.find(name) ?? [], model.alsoNamed(name)].flat()
      }),
    ),
  ]),
)

/** Looks up every table that a tree selects from, as the compiler would. */
function resolveTables(outer: Namespace, node: OperationNode): void {
  const names = SelectQueryNode.is(node)
    ? outer.enterSelect(node)
    : CommonTableExpressionNode.is(node)
      ? outer.forExpression(node)
      : outer
  for (const child of childrenOf(node)) resolveTables(names, child)
}

function checkReadsOnly(root: OperationNode): void {
  if (someNode(root, (node) => QueryNode.is(node) && !SelectQueryNode.is(node))) {
    throw new InvalidArgumentError(
      'A query or a scope cannot insert, update or delete. Use the calls of the store.',
    )
  }
  if (
    someNode(
      root,
      (node) => CommonTableExpressionNameNode.is(node) && /^kysely_store_/i.test(tableId(node.table)),
    )
  ) {
    throw new InvalidArgumentError(
      "A `with` has a name that begins with kysely_store_, as the store's own do. Choose another.",
    )
  }
}
