import { isDeepStrictEqual } from 'node:util'
import { matches, type Row, type Rows, Undetermined } from './rows.js'
import type { Table } from './schema.js'

export interface Entry {
  readonly table: Table
  readonly row: Row
  readonly operation: 'create' | 'update' | 'destroy'
}

export interface Revision {
  /** The position of the call that made it. That stands for its number, which differs between engines. */
  readonly call: number
  readonly actor: string | null
  readonly entries: readonly Entry[]
  readonly before: Rows
  readonly after: Rows
}

/** The revision that a call made, given by its number or its time, or the number before it. */
export interface Moment {
  readonly call: number
  readonly as: 'number' | 'time' | 'number - 1'
}

/** The model's record of changes. Its arrays are never changed in place. */
export class History {
  #revisions: readonly Revision[] = []
  /** The entries of the open transaction. */
  pending: readonly Entry[] = []
  /** The current call has read the revisions, so it needs each engine's numbers for them. */
  consulted = false
  #committed: Rows

  constructor(rows: Rows) {
    this.#committed = new Map(rows)
  }

  get revisions(): readonly Revision[] {
    this.consulted = true
    return this.#revisions
  }

  madeBy(call: number): Revision {
    const revision = this.revisions.find((it) => it.call === call)
    // Shrinking has removed that call.
    if (!revision) throw new Undetermined()
    return revision
  }

  rowsAt({ call, as }: Moment): Rows {
    return this.madeBy(call)[as === 'number - 1' ? 'before' : 'after']
  }

  /** Notes a statement that turned the rows `old` into `rows`. */
  record(table: Table, old: readonly Row[], rows: readonly Row[]): void {
    const find = (list: readonly Row[], row: Row) => list.find((it) => matches(table.key, it, row))
    const removed = old.filter((row) => !rows.includes(row))
    const added = rows.filter((row) => !old.includes(row))
    const gone = removed.filter((row) => !find(added, row))
    for (const row of [...gone, ...added.filter((it) => !isDeepStrictEqual(it, find(removed, it)))]) {
      const existed = find(this.#committed.get(table)!, row)
      const operation = gone.includes(row) ? 'destroy' : existed ? 'update' : 'create'
      this.pending = this.pending.filter((it) => it.table !== table || !matches(table.key, it.row, row))
      if (existed || operation === 'create') this.pending = [...this.pending, { table, row, operation }]
    }
  }

  commit(call: number, actor: string | null, rows: Rows): void {
    const [before, after] = [this.#committed, new Map(rows)]
    if (this.pending.length > 0)
      this.#revisions = [...this.#revisions, { call, actor, entries: this.pending, before, after }]
    this.pending = []
    this.#committed = after
  }

  highestVersion(table: Table, key: Row): number {
    const entries = [...this.#revisions.flatMap(({ entries }) => entries), ...this.pending]
    const own = entries.filter((it) => it.table === table && matches(table.key, it.row, key))
    return Math.max(...own.map(({ row }) => row.version))
  }
}
