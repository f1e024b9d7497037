import { ALL } from '../../../src/index.js'
import type { Schema } from '../../../src/schema/schema.js'
import { type Around, type Condition, randomScope, referencesTo, show } from './conditions.js'
import { type Dice, SeededDice } from './dice.js'
import type { Moment } from './history.js'
import type { Model } from './model.js'
import { evaluate, everyRow, inKeyOrder, type Query, randomQuery } from './queries.js'
import { matches, Refusal, type Row, type Rows } from './rows.js'
import type { Column, Table } from './schema.js'
import type { Subject } from './subjects.js'
import { randomValue, respelled } from './types.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

export type Deleted = 'exclude' | 'include' | 'only'

export interface Game {
  readonly model: Model
  /** For the names of relations. */
  readonly generated: Schema
  /** The dice for one call. They often repeat the shape of a recent one. */
  nextDice(): Dice
}

export interface Target {
  /** What the store is given. */
  readonly given: unknown
  /** Each key as a part of a row; nothing for `ALL`. */
  readonly keys?: readonly Row[]
  readonly one?: boolean
}

export const keyOf = ({ key }: Table, row: Row): any =>
  key.length === 1 ? row[key[0].field] : Object.fromEntries(key.map(({ field }) => [field, row[field]]))

export const textOf = ({ call, as }: Moment) => `«revision of call ${call}: its ${as}»`

interface Settings {
  readonly table?: Table
  /** The store as `createStore` gives it. */
  readonly plain?: boolean
  readonly scoped?: boolean
  readonly past?: boolean
  /** The call is in a transaction. */
  readonly nested?: boolean
}

/** What one call is made on: a table, and a store that may have scopes, an actor and a moment, and see deleted rows. */
export class Scene {
  readonly model: Model
  readonly table: Table
  /** The tables that queries and relations may read. */
  readonly tables: readonly Table[]
  readonly deleted: Deleted
  readonly actor?: string
  readonly moment?: Moment
  readonly #scopes = new Map<Table, Condition>()
  /** Chooses the fields of entities. It is separate so that a longer list does not change the rest of a call. */
  readonly #fields: Dice

  constructor(
    readonly game: Game,
    readonly dice: Dice,
    { table = dice.pick(game.model.tables), plain = dice.chance(55), scoped, past, nested }: Settings,
  ) {
    const { tables } = (this.model = game.model)
    this.table = table
    this.tables = tables.filter(({ recorded }) => recorded || !past)
    this.#fields = new SeededDice(dice.seed())
    this.deleted = plain ? 'exclude' : dice.pick(['exclude', 'include', 'only'])
    if (dice.chance(30) && !plain && !nested) this.actor = `user:${dice.data.below(3)}`
    if (past) this.moment = this.randomMoment()
    for (const it of scoped && !plain ? dice.some(tables, 45) : []) {
      // No scope leads back to its own table, where a write would change what the scope selects while it runs.
      const others = tables.slice(0, tables.indexOf(it))
      this.#scopes.set(
        it,
        randomScope({ dice, references: referencesTo(it, it.id), tables: others, depth: 1 }),
      )
    }
  }

  get #options(): object {
    const { deleted, actor } = this
    return { ...(deleted !== 'exclude' && { deleted }), ...(actor && { actor }) }
  }

  get text(): string {
    return [
      'store',
      ...[...this.#scopes].map(([{ id }, { text }]) => `scope({ ${id}: «${text}» })`),
      ...(Object.keys(this.#options).length > 0 ? [`with(${show(this.#options)})`] : []),
      ...(this.moment ? [`asOf(${textOf(this.moment)})`] : []),
    ].join('.')
  }

  derive(store: any, subject: Subject): any {
    for (const [{ id }, { build }] of this.#scopes) store = store.scope({ [id]: build })
    if (Object.keys(this.#options).length > 0) store = store.with(this.#options)
    return this.moment ? store.asOf(subject.resolve(this.moment)) : store
  }

  /** `recent` is the chance that it is one of the last two revisions. */
  randomMoment(recent = 30): Moment {
    const { data } = this.dice
    const calls = this.model.history.revisions.map(({ call }) => call).slice(data.chance(recent) ? -2 : 0)
    return {
      call: calls.length > 0 ? data.pick(calls) : -1,
      as: data.pick(['number', 'time', 'number - 1'] as const),
    }
  }

  get #past(): Rows | undefined {
    return this.moment && this.model.history.rowsAt(this.moment)
  }

  /** A scope's subqueries see live rows that are in scope. */
  inScope(table: Table, row: Row, past = this.#past): boolean {
    const scope = this.#scopes.get(table)
    return (
      !scope || scope.holds({ [table.id]: row }, (other) => this.visible(other, 'exclude', past)) === true
    )
  }

  /** Only a scope reads a table without history at a past moment, and it sees the present. */
  visible(table = this.table, deleted = this.deleted, past = this.#past): Row[] {
    const shows = (row: Row) =>
      !table.soft || deleted === 'include' || !row.deleted === (deleted === 'exclude')
    const stored = past && table.recorded ? past.get(table)! : this.model.rows(table)
    return inKeyOrder(table, stored).filter((row) => shows(row) && this.inScope(table, row, past))
  }

  /** `only` is about the table that a call names. */
  readonly around: Around = (table) => this.visible(table, this.deleted === 'only' ? 'include' : this.deleted)

  /** The rows that are both in the query's result and in the target: in the query's order, else the list's. */
  select(query = everyRow(this.table), keys?: readonly Row[], deleted = this.deleted): Row[] {
    const rows = evaluate(query, this.visible(this.table, deleted), this.around)
    if (!keys) return rows
    const listed = this.among(rows, keys)
    return query.order.length > 0 ? rows.filter((row) => listed.includes(row)) : listed
  }

  /** The rows that have these keys, in their order. */
  among(rows: readonly Row[], keys: readonly Row[]): Row[] {
    return [...new Set(keys.flatMap((key) => rows.filter((row) => matches(this.table.key, key, row))))]
  }

  requireInScope(rows: Row[]): Row[] {
    if (rows.every((row) => this.inScope(this.table, row))) return rows
    throw new Refusal(['ScopeViolationError'])
  }

  requireFresh(rows: readonly Row[], entities: readonly Row[] = []): void {
    const isStale = (entity: Row) =>
      'version' in entity && this.among(rows, [entity]).some((row) => row.version !== entity.version)
    if (entities.some(isStale)) throw new Refusal(['StaleEntityError'])
  }

  query(options?: Parameters<typeof randomQuery>[3], percent = 70, table = this.table): Query | undefined {
    return this.dice.chance(percent) ? randomQuery(this.dice, this.tables, table, options) : undefined
  }

  /** Mostly the key of a stored row, and sometimes with a version. With `former`, the row may be gone by now. */
  key(stored = 85, versions = 0, former = this.moment !== undefined): Row {
    const { table, model } = this
    const { data } = this.dice
    const entries = former && data.chance(60) ? model.history.revisions.flatMap((it) => it.entries) : []
    const recorded = entries.filter((it) => it.table === table).map(({ row }) => row)
    const rows = recorded.length > 0 ? recorded : model.rows(table)
    const row = rows.length > 0 && data.chance(stored) ? data.pick(rows) : undefined
    const fresh = ({ type }: Column) => (table.serial ? data.below(40) - 2 : randomValue(data, type))
    const key = Object.fromEntries(table.key.map((it) => [it.field, row ? row[it.field] : fresh(it)]))
    if (table.versioned && this.#fields.chance(versions))
      key.version = (row?.version ?? 0) + Number(data.chance(15))
    return key
  }

  target({
    versions = 0,
    shapes = ['one', 'list', 'list', 'all'],
    former = this.moment !== undefined,
  } = {}): Target {
    const { data } = this.dice
    const shape = this.dice.pick(shapes)
    if (shape === 'all') return { given: ALL }
    const one = shape === 'one'
    const keys = data.several(one ? 1 : 0, one ? 1 : 5, () => this.key(85, versions, former))
    const given = keys.map((key) =>
      'version' in key || data.chance(20) ? this.spelled(key) : keyOf(this.table, this.spelled(key)),
    )
    return { keys, one, given: one ? given[0] : given }
  }

  /** Values for some of the columns beside the key. A few break a constraint. */
  values(percent: number, isNew = false): Row {
    const { table } = this
    const { data } = this.dice
    const values: Row = {}
    for (const { field, type, notNull, unique } of table.columns.slice(table.key.length)) {
      if (!this.#fields.chance(isNew && notNull ? 98 : percent)) continue
      const value = unique && data.chance(70) ? data.draw(type.any!) : randomValue(data, type)
      values[field] = data.chance(notNull ? 2 : 20) ? null : value
    }
    if (table.link && this.#fields.chance(95)) {
      const { columns, parent } = table.link
      const row = this.#fields.chance(percent) ? data.pick([...this.model.rows(parent), {}]) : undefined
      columns.forEach(({ field }, i) =>
        row ? (values[field] = row[parent.key[i].field] ?? null) : delete values[field],
      )
    }
    return values
  }

  /** The same entity, with some values given another way. */
  spelled(entity: Row): Row {
    const given = { ...entity }
    for (const { field, type } of this.table.columns) {
      if (field in given) given[field] = respelled(this.dice, type, given[field])
    }
    return given
  }
}
