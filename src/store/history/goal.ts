import type { Column, Table } from '../../schema/model.js'
import type { KeyValue } from '../../schema/values.js'
import type { Call } from '../context.js'
import { differences, KeySet, restoredColumns, storedKeys, updatedColumns } from './compare.js'
import { ownKeys } from './own-revision.js'
import { isStamp } from './stamps.js'
import { inUsualOrder, type RestoreStep } from './steps.js'

interface TableGoal {
  /** The rows that are to be as they were. */
  readonly present: KeySet
  readonly absent: KeySet
  /** Those of `present` that did not exist at the start. */
  readonly missing: KeySet
  readonly written: KeySet
  /** The columns that a trigger stamps, which are not compared. */
  readonly stamps: Set<Column>
}

/** The state that `undo` or `revert` must reach: which rows are as they were after a revision, and which are gone. */
export class Goal {
  readonly revision: number
  readonly #tables = new Map<Table, TableGoal>()

  constructor(revision: number, steps: readonly RestoreStep[]) {
    this.revision = revision
    for (const { table, action, keys } of steps) {
      this.#of(table)[action === 'delete' ? 'absent' : 'present'].add(keys)
      if (action === 'insert') this.#of(table).missing.add(keys)
    }
  }

  #of(table: Table): TableGoal {
    if (!this.#tables.has(table)) {
      const [present, absent, missing, written] = Array.from({ length: 4 }, () => new KeySet([]))
      this.#tables.set(table, { present, absent, missing, written, stamps: new Set() })
    }
    return this.#tables.get(table)!
  }

  add(table: Table, present: readonly KeyValue[], absent: readonly KeyValue[]): void {
    this.#of(table).present.add(present)
    this.#of(table).absent.add(absent)
  }

  has(table: Table, key: KeyValue): boolean {
    return this.#of(table).present.has(key) || this.#of(table).absent.has(key)
  }

  absentKeys(table: Table): KeyValue[] {
    return [...this.#of(table).absent]
  }

  markWritten(steps: readonly RestoreStep[]): void {
    for (const { table, keys } of steps) this.#of(table).written.add(keys)
  }

  /** For each compared column, those of the rows in which it is not as it was. */
  differences(call: Call, table: Table, keys: readonly KeyValue[]): Promise<Map<Column, KeyValue[]>> {
    const columns = restoredColumns(table).filter((column) => !this.#of(table).stamps.has(column))
    return differences(call, table, keys, this.revision, columns)
  }

  /** Stops comparing the columns that differ after these steps because a trigger stamps them. */
  async excuseStamps(call: Call, steps: readonly RestoreStep[]): Promise<void> {
    for (const { table, keys } of steps.filter(({ action }) => action === 'update')) {
      for (const [column, [key]] of await this.differences(call, table, keys)) {
        if (updatedColumns(table).includes(column) && (await isStamp(call, table, column, key)))
          this.#of(table).stamps.add(column)
      }
    }
  }

  /** Compares the stored rows with the goal. There are no steps once it is reached. */
  async remainingSteps(call: Call): Promise<RestoreStep[]> {
    const steps: RestoreStep[] = []
    for (const [table, { present, absent, missing, written }] of this.#tables) {
      const stored = await storedKeys(call, table, [...present, ...absent])
      // A trigger may have made a missing row. If another transaction did, it is not ours to overwrite.
      const appeared = new KeySet(missing.filter((key) => stored.has(key) && !written.has(key)))
      const own = appeared.size > 0 ? await ownKeys(call, table) : appeared
      const compared = present.filter((key) => stored.has(key) && !appeared.has(key))
      const changed = new KeySet([...(await this.differences(call, table, compared)).values()].flat())
      steps.push(
        {
          table,
          action: 'insert',
          keys: present.filter((it) => !stored.has(it) || (appeared.has(it) && !own.has(it))),
        },
        { table, action: 'update', keys: appeared.filter((it) => own.has(it)), version: 'renew' },
        { table, action: 'update', keys: changed.filter((it) => !written.has(it)) },
        { table, action: 'update', keys: changed.filter((it) => written.has(it)), version: 'keep' },
        { table, action: 'delete', keys: absent.filter((it) => stored.has(it)) },
      )
    }
    return inUsualOrder(steps.filter(({ keys }) => keys.length > 0))
  }
}
