import type { Flat } from './inference.js'

/** What `history` returns for each change to a row. */
export type Entry<Row> = Flat<Change<Row>>

interface Change<Row> extends Made {
  operation: 'create' | 'update' | 'destroy'
  /** The row after the change, or as it was when it was destroyed. */
  entity: Row
}

/** What `revisions` returns for each transaction. */
export type Revision = Flat<Touching>

interface Touching extends Made {
  /** The tables in which this revision recorded a change. */
  tables: string[]
}

/** The last argument of `undo` and `revert`. */
export interface RestoreOptions {
  /**
   * With `false`, no after hook runs. The database's triggers still do.
   *
   * @example
   * await store.undo(revision, { hooks: false })
   */
  readonly hooks?: boolean
}

interface Made {
  /** Revision numbers increase in commit order. */
  revision: number
  at: Date
  /** Who made the change, as set by `store.with({ actor })`. `null` if no actor was set. */
  actor: string | null
}
