import type { Engine } from '../engine/engine.js'
import type { Transaction } from '../engine/transaction.js'
import type { Table } from '../schema/model.js'
import { Description, type Described, type Rules } from '../selection/description.js'
import type { ExecutionContext } from '../selection/prepare.js'
import type { Lifecycles } from './lifecycle.js'

/** Adds methods to a store or a repository. */
export type Extension = (base: object) => object

/** Where a store and all derived from it keep their transient items: a second engine, in memory. */
export interface Items {
  readonly engine: Engine
  readonly lifecycles: Lifecycles
  readonly rulesOf: (rules: Rules) => Rules
}

/** The state behind a store. A derived store has a modified copy. */
export interface Context extends ExecutionContext {
  readonly rules: Rules
  /** Set by `scope` and `tenant`. Such a store has no `db`, `revisions` or `undo`, which would bypass the scope. */
  readonly scoped?: boolean
  /** The actor that history records for its writes. */
  readonly actor?: string
  /** Set by `asOf`. Such a store only reads. */
  readonly moment?: number | Date
  readonly lifecycles: Lifecycles
  /** Set where a table keeps transient items. */
  readonly items?: Items
  readonly emptyRead: 'all' | 'none'
  readonly extensions: readonly Extension[]
  /** Builds the user's store for a context, for callbacks and hooks. */
  readonly toStore: (context: Context) => object
}

/** The context of a call that has a transaction of its own. */
export interface Call extends Context, Described {
  readonly transaction: Transaction
  /** No hook or computed field follows its write. */
  readonly isLast?: boolean
}

/** Begins the description of a call on a table. */
export const describeCall = ({ engine, rules }: Context, table?: Table): Description =>
  new Description(engine, rules, table)
