import { InvalidArgumentError, ScopeViolationError } from '../errors.js'
import { quote, type Column, type Model, type Relation, type Table } from '../schema/model.js'
import { Lru } from '../util/lru.js'
import { memo } from '../util/memo.js'

/** What makes a row the tenant's: a column that holds the tenant's value, or parents that are all the tenant's. */
export type Ownership = { readonly column: Column } | { readonly parents: readonly Relation[] }

/** Sorts a schema's tables into owned, shared and closed, for one tenant field. It is the same for every tenant. */
export class TenantPolicy {
  readonly field: string
  readonly shared: readonly string[]
  /** One of the columns that have the field, to check a tenant's value against. */
  readonly column: Column
  readonly #shared: ReadonlySet<Table>
  readonly #owned = new Map<Table, Ownership>()

  constructor(model: Model, field: string, shared: readonly string[]) {
    this.field = field
    this.shared = shared
    this.#shared = new Set(shared.map((id) => model.table(id)))
    const all = model.ids.map((id) => model.table(id))
    const columns = all.flatMap((table) => table.fields.get(field) ?? [])
    if (columns.length === 0) {
      throw new InvalidArgumentError(
        `tenant was given the field ${quote(field)}, which no table or view has.`,
        {
          columns: [field],
        },
      )
    }
    this.column = columns.find(({ table }) => !model.table(table!).view) ?? columns[0]

    const own = (table: Table, ownership: Ownership): unknown =>
      this.#owned.has(table) || this.#shared.has(table) || this.#owned.set(table, ownership)
    for (const column of columns) own(model.table(column.table!), { column })
    for (const { table, columns, references } of all.flatMap((table) => model.foreignKeys(table))) {
      if (columns.length === 1 && columns[0].field === field) own(table, { column: references[0] })
    }
    // A child may come before its parent, so the tables are found first, and then each one's parents.
    const parentsOf = (table: Table): Relation[] =>
      model.foreignKeys(table).filter((it) => this.#owned.has(it.table) && it.columns.every(isRequired))
    const children: Table[] = []
    for (let before = -1; before < children.length;) {
      before = children.length
      for (const table of all) {
        if (this.#owned.has(table) || this.#shared.has(table) || parentsOf(table).length === 0) continue
        this.#owned.set(table, { parents: [] })
        children.push(table)
      }
    }
    for (const table of children) this.#owned.set(table, { parents: parentsOf(table) })
  }

  isClosed(table: Table): boolean {
    return !this.#owned.has(table) && !this.#shared.has(table)
  }

  /** Undefined for a shared table. A closed one is an error. */
  ownershipOf(table: Table): Ownership | undefined {
    if (this.isClosed(table)) throw this.refusal(table.id)
    return this.#owned.get(table)
  }

  refusal(table: string): ScopeViolationError {
    return new ScopeViolationError(
      `A tenant's store cannot use ${quote(table)}, which has neither ${quote(this.field)} nor a NOT NULL foreign ` +
        "key to a table of the tenant's. If every tenant may read it, list it in `shared`.",
    )
  }
}

const isRequired = ({ nullable }: Column): boolean => !nullable

const policiesOf = memo<Model, Lru<string, TenantPolicy>>(() => new Lru(100))

/** An application makes a tenant's store for each request, so the policy is worked out only once. */
export function tenantPolicy(model: Model, field: string, shared: readonly string[]): TenantPolicy {
  const policies = policiesOf(model)
  const id = shared.length === 0 ? field : [field, ...shared].join('\0')
  return policies.get(id) ?? policies.set(id, new TenantPolicy(model, field, [...shared]))
}
