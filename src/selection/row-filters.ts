import { FromNode, JoinNode, ParensNode, RawNode, TableNode, type OperationNode } from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { fragment } from '../engine/compiler/fragment.js'
import { Namespace, type Visibility } from '../engine/compiler/namespace.js'
import { derivedTable, someNode, tableId } from '../engine/compiler/nodes.js'
import type { CacheKey } from '../engine/plans/cache-key.js'
import type { Slot } from '../engine/plans/slot.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Model, type Relation, type Table } from '../schema/model.js'
import type { KeyValue } from '../schema/values.js'
import { memo } from '../util/memo.js'
import { TenantSql, type Tenant } from './tenant-sql.js'

type Keys = readonly KeyValue[] | Slot | OperationNode

export type Deleted = 'exclude' | 'include' | 'only'

/**
 * A subquery to read in place of a table's stored rows, or undefined to read those. With `keys`, no other rows will be
 * read from it.
 */
export type RowSource = (table: Table, keys?: Keys) => OperationNode | undefined

/** Where tables are read from, if not from their present rows. */
export interface Sources {
  /** For the tables that the call and its query name. */
  readonly queried?: RowSource
  /** For the tables in the subqueries of scopes. */
  readonly inScopes?: RowSource
  /** For the parents through which a row belongs to a tenant. The rows may come in several parts. */
  readonly parents?: (table: Table) => readonly OperationNode[] | undefined
}

/** A condition on a table's rows. */
export interface Scope<Condition = OperationNode> {
  readonly condition: Condition
  /** Conditions from one `store.scope` share a layer, and those of a later call have a higher one. */
  readonly layer: number
}

type Scopes = ReadonlyMap<Table, readonly Scope[]>

interface Settings {
  readonly model: Model
  readonly deleted: Deleted
  /** The conditions on each table that the call may read. Undefined for a store without scopes. */
  readonly scopes?: Scopes
  /** Set inside a scope's subqueries, where `scopes` leaves out those that are being applied. */
  readonly allScopes?: Scopes
  readonly tenants: readonly Tenant[]
  readonly sources?: Sources
}

const DERIVED = {}
const NO_ROWS = fragment(() => '')

/**
 * The one place that decides which rows a call sees: by scopes, tenants, soft delete and `asOf`. It holds slots and no
 * values, so all calls of one shape share it, and the plans that are compiled with it.
 */
export class RowFilters implements Visibility {
  /** The statements that were compiled with these filters are cached below this key. */
  readonly plans: CacheKey
  readonly #settings: Settings

  constructor(plans: CacheKey, settings: Settings) {
    this.plans = plans
    this.#settings = settings
  }

  /** `deleted: 'only'` filters the queried table. Joined tables and relations show live and deleted rows. */
  get deletedInJoins(): Deleted {
    return this.#settings.deleted === 'exclude' ? 'exclude' : 'include'
  }

  /** The queried table shows rows as they were, whose columns may hold NULL where today's cannot. */
  get showsPast(): boolean {
    return this.#settings.sources?.queried !== undefined
  }

  /** The same filters on other rows. Sources with the same `identity` must give the same SQL. */
  from(identity: unknown, sources: Sources): RowFilters {
    return this.#derive(identity, { sources: { ...this.#settings.sources, ...sources } })
  }

  /** For the parents of a written row, which must be the tenant's, whatever else hides them. */
  get tenantsOnly(): RowFilters {
    return this.#derive('tenants only', { scopes: undefined, deleted: 'include' })
  }

  /** For finding out whether a key is taken by a hidden row. */
  get none(): RowFilters {
    return this.#derive('none', { scopes: undefined, tenants: [], deleted: 'include' })
  }

  #derive(identity: unknown, changes: Partial<Settings>): RowFilters {
    const key = this.plans.next(DERIVED).next(identity)
    return (key.entry ??= new RowFilters(key, { ...this.#settings, ...changes })) as RowFilters
  }

  /** Whether a scope or a tenant limits the table's rows. */
  restricts(table: Table): boolean {
    return (
      this.#scopesOf(table).length > 0 || this.#settings.tenants.some((it) => it.policy.ownershipOf(table))
    )
  }

  /** Whether the subquery of a scope may read the table, so that a write to it may change what is in scope. */
  readonly scopesMayRead = memo((table: Table): boolean => {
    const { model, scopes } = this.#settings
    const isSource = (node: OperationNode): boolean => {
      const read = TableNode.is(node) && (model.find(tableId(node)) ?? model.find(node.table.identifier.name))
      // What a view or raw SQL reads is not known.
      return read === undefined || read === table || (read !== false && read.view)
    }
    const reads = (node: OperationNode): boolean =>
      RawNode.is(node)
        ? node.sqlFragments.some((sql) => /\bselect\b/i.test(sql))
        : (FromNode.is(node) ? node.froms : JoinNode.is(node) ? [node.table] : []).some((it) =>
            someNode(it, isSource),
          )
    return someNode(
      [...(scopes?.values() ?? [])].flat().map(({ condition }) => condition),
      reads,
    )
  })

  /** Whether some of the table's stored rows may be hidden. */
  hides(table: Table, deleted = this.#settings.deleted): boolean {
    return this.restricts(table) || (table.deletedAt !== undefined && deleted !== 'include')
  }

  /** What a join or subquery sees of a table. */
  rowsOf(table: Table): OperationNode | undefined {
    return this.visibleRows(table, this.deletedInJoins)
  }

  /** What is read in place of a queried table's stored rows, if anything. */
  sourceOf(table: Table, keys?: Keys): OperationNode | undefined {
    return this.#settings.sources?.queried?.(table, keys)
  }

  /**
   * The visible rows of a table as a subquery, or undefined where all stored rows show. A query cannot reach past the
   * subquery, whatever its conditions and joins, and both engines flatten it.
   */
  visibleRows(
    table: Table,
    deleted = this.#settings.deleted,
    source = this.sourceOf(table),
  ): OperationNode | undefined {
    const condition = this.condition(table, deleted)
    if (!condition) return source
    return fragment((compiler) => {
      const rows = source ? `${compiler.text(source)} as ${table.alias}` : compiler.tableSql(table)
      return `(select * from ${rows} where ${compiler.text(condition)})`
    })
  }

  /** The condition that a row is visible, or undefined where all are. The row goes by its table's alias. */
  condition(table: Table, deleted = this.#settings.deleted): OperationNode | undefined {
    if (!this.hides(table, deleted)) return undefined
    return fragment((compiler) => {
      const conditions = [
        ...this.#settings.tenants.flatMap((tenant) => this.#tenantSql(compiler, tenant).owns(table)),
        ...this.#scopeConditions(compiler, table),
      ]
      if (table.deletedAt && deleted !== 'include')
        conditions.push(`${table.alias}.${table.deletedAt.sql} is ${deleted === 'only' ? 'not ' : ''}null`)
      return conditions.join(' and ')
    })
  }

  /** The condition that a written row is in scope, and that these of its foreign keys stay within the tenant. */
  writeCondition(table: Table, foreignKeys: readonly Relation[]): OperationNode | undefined {
    const inScope = this.condition(table, 'include')
    if (!inScope) return undefined
    return fragment((compiler) => {
      const conditions = [compiler.text(inScope)]
      for (const tenant of this.#settings.tenants)
        for (const key of foreignKeys)
          conditions.push(this.#tenantSql(compiler, tenant).mayPointAt(table, key))
      return conditions.join(' and ')
    })
  }

  checkUnknown(node: TableNode): void {
    const { model, scopes, tenants } = this.#settings
    const { name } = node.table.identifier
    if (tenants.length > 0) throw tenants[0].policy.refusal(tableId(node))
    if (scopes && /^kysely_store_/i.test(name)) {
      throw new InvalidArgumentError(`A scoped store cannot read ${quote(name)}. Use history or asOf.`)
    }
    const table = model.alsoNamed(name).find((it) => this.showsPast || this.hides(it, this.deletedInJoins))
    if (!table) return
    throw new InvalidArgumentError(
      `A query names ${quote(tableId(node))}, which would read ${quote(table.id)} without its scopes, soft delete ` +
        `or moment. Write '${table.id}', as the generated file does.`,
    )
  }

  #scopesOf(table: Table): readonly Scope[] {
    const { scopes } = this.#settings
    const conditions = scopes ? scopes.get(table) : []
    // Treating it as unscoped would leak its rows.
    if (!conditions) throw new TypeError(`The call's description does not name ${quote(table.id)}.`)
    return conditions
  }

  #scopeConditions(compiler: Compiler, table: Table): string[] {
    const conditions = this.#scopesOf(table)
    return conditions.map(({ condition, layer }) => {
      const visibility = this.#visibilityInScope(compiler, table, layer)
      const names = new Namespace(compiler.model, visibility).enter({
        tables: [derivedTable(table, NO_ROWS)],
      })
      return compiler.within(names, () => compiler.condition(ParensNode.create(condition)))
    })
  }

  /**
   * A scope's subqueries see live rows, whatever the call sees. They obey all scopes of lower layers, and those of
   * other tables, unless such a scope has led to this one. Without that exception, two could read each other for ever.
   */
  #visibilityInScope(compiler: Compiler, table: Table, layer: number): Visibility {
    const { scopes, allScopes = scopes!, sources } = this.#settings
    const applies = (read: Table, scope: Scope): boolean =>
      scope.layer < layer || (read !== table && scopes!.get(read)!.includes(scope))
    const filters = new RowFilters(this.plans, {
      ...this.#settings,
      deleted: 'exclude',
      scopes: new Map(Array.from(allScopes, ([read, all]) => [read, all.filter((it) => applies(read, it))])),
      allScopes,
      sources: { ...sources, queried: sources?.inScopes },
    })
    return {
      rowsOf: (read) => filters.rowsOf(unshadowed(compiler, read)),
      checkUnknown(node) {
        filters.checkUnknown(node)
        const { name } = node.table.identifier
        unshadowed(compiler, { id: name, name })
      },
    }
  }

  #tenantSql(compiler: Compiler, tenant: Tenant): TenantSql {
    return new TenantSql(compiler, tenant, (parent) => {
      const { sql } = unshadowed(compiler, parent)
      return this.#settings.sources?.parents?.(parent) ?? [fragment(() => sql)]
    })
  }
}

/** A query's `with` would otherwise decide what a scope finds in the table. */
function unshadowed<T extends Pick<Table, 'id' | 'name'>>(compiler: Compiler, table: T): T {
  if (!compiler.isShadowed(table.name)) return table
  throw new InvalidArgumentError(
    `A \`with\` in the query has the name of ${quote(table.id)}, which a scope reads. Give it another name.`,
  )
}
