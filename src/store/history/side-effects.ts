import { identityOf, keyOfEntity } from '../../engine/keys.js'
import { resultShape } from '../../engine/result-shape.js'
import { InvalidArgumentError, StaleEntityError } from '../../errors.js'
import { entriesOf, OPERATION, sameKey, sqlOf, type Period } from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { publicKey } from '../../selection/target.js'
import type { Call } from '../context.js'
import { requireWritable } from '../write/write.js'
import { keyEntityOf, KeySet, keysIn, restoredColumns, THEN } from './compare.js'
import type { Goal } from './goal.js'
import { isOwnEntrySql, previousEntries } from './own-revision.js'
import { periodsOf, queryRows } from './periods.js'
import { hasEntriesSql } from './revisions.js'
import { namesOf, rowsAt } from './rows-at.js'

/** An entry of the open transaction. */
interface OwnEntry {
  readonly operation: string
  /** All its values, as text. */
  readonly values: string
  /** Undefined if the generated file does not have the table. */
  readonly row?: Entity
}

/** A table's entries, by the identity of their keys. */
type OwnEntries = Map<unknown, OwnEntry>

/**
 * Finds the recorded rows outside a revision that triggers and cascades change while it is undone. They show as new
 * entries of the open transaction.
 */
export class SideEffects {
  readonly #periods: readonly Period[]
  /** The revision that is being undone. */
  readonly #revision: number
  /** What the transaction had written before. */
  #earlier = new Map<Period, OwnEntries>()
  /** Those of its earlier rows that were nevertheless as before the revision. */
  readonly #restorable = new Map<Period, KeySet>()

  private constructor(periods: readonly Period[], revision: number) {
    this.#periods = periods.filter(({ until }) => until === null)
    this.#revision = revision
  }

  static async watch(call: Call, periods: readonly Period[], revision: number): Promise<SideEffects> {
    const effects = new SideEffects(periods, revision)
    effects.#earlier = await effects.#read(call)
    for (const [period, entries] of effects.#earlier) {
      const table = call.engine.model.named(period.name, period.schema)
      if (!table) continue
      const keys = [...entries.values()].map(({ row }) => keyOfEntity(table.key, row!))
      effects.#restorable.set(period, (await effects.#compare(call, table, keys, 'now')).same)
    }
    return effects
  }

  /** Adds the rows that were changed to the goal, to be put back. Returns whether there were new ones. */
  async addTo(call: Call, goal: Goal): Promise<boolean> {
    let added = false
    const current = await this.#read(call)
    for (const period of new Set([...this.#earlier.keys(), ...current.keys()])) {
      const [earlier, now] = [this.#earlier, current].map((it): OwnEntries => it.get(period) ?? new Map())
      const changed = [...new Map([...earlier, ...now])].filter(
        ([id]) => earlier.get(id)?.values !== now.get(id)?.values,
      )
      if (changed.length === 0) continue
      const table = call.engine.model.named(period.name, period.schema) ?? this.#refuseUnknown(period)
      const others = changed
        .map(([id, entry]) => ({ ...entry, key: keyOfEntity(table.key, entry.row!), was: earlier.get(id) }))
        .filter(({ key }) => !goal.has(table, key))
      if (others.length === 0) continue
      periodsOf(this.#periods, table)
      requireWritable(call, table, 'undo')

      const keys = others.map(({ key }) => key)
      const { existing, same } = await this.#compare(call, table, keys, 'previous')
      const wasAbsent = ({ key, was, operation }: (typeof others)[number]): boolean =>
        was ? was.operation === 'destroy' : operation === 'create' && !existing.has(key)
      const present = others.filter((it) => !wasAbsent(it))
      const later = present.filter(({ key, was }) => !(was ? this.#restorable.get(period)! : same).has(key))
      if (later.length > 0) {
        throw new StaleEntityError(
          `Revision ${this.#revision} was not undone, as a trigger or a cascade would change rows of ${quote(table.id)} ` +
            'that were written since (see `keys`). Undo the later revisions first, or use revert.',
          { table: table.id, keys: later.map(({ row }) => publicKey(table, row!)) },
        )
      }
      goal.add(
        table,
        present.map(({ key }) => key),
        others.filter(wasAbsent).map(({ key }) => key),
      )
      added = true
    }
    return added
  }

  #refuseUnknown({ name }: Period): never {
    throw new InvalidArgumentError(
      `Revision ${this.#revision} was not undone, as a trigger or a cascade would change ${quote(name)}, which the ` +
        'generated schema does not have. Generate it again, or use revert.',
    )
  }

  async #read(call: Call): Promise<Map<Period, OwnEntries>> {
    const { model, platform } = call.engine
    const { syntax } = platform
    const found = new Map<Period, OwnEntries>()
    if (this.#periods.length === 0) return found
    const flags = this.#periods.map((it) => `case when ${hasEntriesSql(it, syntax.ownRevision)} then 1 end`)
    const [touched] = await queryRows(call, () => `select ${flags.join(', ')}`)
    for (const period of this.#periods.filter((_, i) => touched[i] !== null)) {
      const table = model.named(period.name, period.schema)
      const key = table ? [resultShape(syntax, table, table.key).sql] : []
      const texts = period.columns.map((name) => `cast(${quote(name)} as text)`)
      const sql =
        `select ${[...key, OPERATION, ...texts].join(', ')} ` +
        `from ${sqlOf(entriesOf(period))} ${table?.alias ?? ''} where ${isOwnEntrySql(syntax)}`
      const entries = (await queryRows(call, () => sql, table)).map((raw) => {
        const rest = raw.slice(table?.key.length) as string[]
        const [operation, values] = [rest[0], JSON.stringify(rest)]
        const row = table && keyEntityOf(call, table)(raw)
        return [row ? identityOf(keyOfEntity(table.key, row)) : values, { operation, values, row }] as const
      })
      found.set(period, new Map(entries))
    }
    return found
  }

  /** Which rows exist, now or before the transaction, and which of those are exactly as before the revision. */
  async #compare(
    call: Call,
    table: Table,
    keys: readonly KeyValue[],
    moment: 'now' | 'previous',
  ): Promise<{ existing: KeySet; same: KeySet }> {
    const { syntax } = call.engine.platform
    const { alias } = table
    const same = syntax.identical(
      restoredColumns(table).map(({ sql }) => [`${alias}.${sql}`, `${THEN}.${sql}`]),
    )
    const rows = await queryRows(
      call,
      (compiler) =>
        `select ${resultShape(syntax, table, table.key).sql}, (select 1 from ${compiler.text(rowsAt(table, this.#revision - 1, keys))} ${THEN} ` +
        `where ${sameKey(namesOf(table.key), THEN, alias)} and ${same}) from ` +
        (moment === 'now'
          ? `${table.sql} where`
          : `${previousEntries(compiler, table)} ${alias} where ${OPERATION} <> 'destroy' and`) +
        ` ${compiler.matchAny(table, table.key, keys)}`,
      table,
    )
    const existing = keysIn(call, table, rows)
    return {
      existing: new KeySet(existing),
      same: new KeySet(existing.filter((_, i) => rows[i].at(-1) !== null)),
    }
  }
}
