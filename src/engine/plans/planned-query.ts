import type { CompiledQuery, QueryId, RootOperationNode } from 'kysely'
import type { Plan } from './plan.js'
import type { CallValues } from './slot.js'

interface Planned {
  readonly compiler: object
  readonly plan: Plan
  readonly values: CallValues
}

/** Kysely's compiled query, with the plan that it came from. A copy has no plan, as its SQL or parameters may differ. */
export class PlannedQuery implements CompiledQuery {
  readonly query: RootOperationNode
  readonly queryId: QueryId
  readonly sql: string
  readonly parameters: readonly unknown[]
  readonly #planned: Planned

  constructor(query: RootOperationNode, queryId: QueryId, planned: Planned) {
    this.query = query
    this.queryId = queryId
    this.sql = planned.plan.sql
    this.parameters = planned.plan.parameters(planned.values)
    this.#planned = planned
    Object.freeze(this)
  }

  /** Undefined also for a query that another store compiled, whose plan knows other tables. */
  static of(query: CompiledQuery, compiler: object): Planned | undefined {
    return #planned in query && query.#planned.compiler === compiler ? query.#planned : undefined
  }
}
