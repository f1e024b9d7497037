import { ALL } from '../../../src/index.js'
import type { Schema } from '../../../src/schema/schema.js'
import { type Around, type Condition, randomCondition, referencesTo, show } from './conditions.js'
import type { Dice } from './dice.js'
import { matches, type Model, Refusal, type Row } from './model.js'
import { evaluate, everyRow, inKeyOrder, type Query, randomQuery } from './queries.js'
import type { Column, Table } from './schema.js'
import { randomValue, respelled } from './types.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

export type Deleted = 'exclude' | 'include' | 'only'

export interface Game {
  readonly dice: Dice
  readonly model: Model
  /** For the names of relations. */
  readonly generated: Schema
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

/** What one call is made on: a table, and a store that may have scopes and see deleted rows. */
export class Scene {
  readonly dice: Dice
  readonly model: Model
  readonly deleted: Deleted
  readonly #scopes = new Map<Table, Condition>()

  constructor(
    readonly game: Game,
    readonly table = game.dice.pick(game.model.tables),
    plain = game.dice.chance(60),
  ) {
    const { dice, model } = game
    this.dice = dice
    this.model = model
    this.deleted = plain ? 'exclude' : dice.pick(['exclude', 'include', 'only'])
    for (const it of plain ? [] : dice.some(model.tables, 40)) {
      this.#scopes.set(
        it,
        randomCondition({ dice, references: referencesTo(it, it.id), tables: [], depth: 1 }),
      )
    }
  }

  get text(): string {
    const scopes = [...this.#scopes].map(([{ id }, { text }]) => `.scope({ ${id}: «${text}» })`).join('')
    return `store${scopes}${this.deleted === 'exclude' ? '' : `.with(${show({ deleted: this.deleted })})`}`
  }

  derive(store: any): any {
    for (const [{ id }, { build }] of this.#scopes) store = store.scope({ [id]: build })
    return this.deleted === 'exclude' ? store : store.with({ deleted: this.deleted })
  }

  inScope(table: Table, row: Row): boolean {
    const scope = this.#scopes.get(table)
    return !scope || scope.holds({ [table.id]: row }, () => []) === true
  }

  visible(table = this.table, deleted = this.deleted): Row[] {
    const shows = (row: Row) =>
      !table.soft || deleted === 'include' || !row.deleted === (deleted === 'exclude')
    return inKeyOrder(table, this.model.rows(table)).filter((row) => shows(row) && this.inScope(table, row))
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
    return this.dice.chance(percent) ? randomQuery(this.dice, this.model.tables, table, options) : undefined
  }

  /** Mostly the key of a stored row, and sometimes with a version. */
  key(stored = 85, versions = 0): Row {
    const { dice, table } = this
    const rows = this.model.rows(table)
    const row = rows.length > 0 && dice.chance(stored) ? dice.pick(rows) : undefined
    const fresh = ({ type }: Column) => (table.serial ? dice.below(40) - 2 : randomValue(dice, type))
    const key = Object.fromEntries(table.key.map((it) => [it.field, row ? row[it.field] : fresh(it)]))
    if (table.versioned && dice.chance(versions)) key.version = (row?.version ?? 0) + Number(dice.chance(15))
    return key
  }

  target({ versions = 0, shapes = ['one', 'list', 'list', 'all'] } = {}): Target {
    const shape = this.dice.pick(shapes)
    if (shape === 'all') return { given: ALL }
    const one = shape === 'one'
    const keys = this.dice.several(one ? 1 : 0, one ? 1 : 5, () => this.key(85, versions))
    const given = keys.map((key) =>
      'version' in key || this.dice.chance(20) ? this.spelled(key) : keyOf(this.table, this.spelled(key)),
    )
    return { keys, one, given: one ? given[0] : given }
  }

  /** Values for some of the columns beside the key. A few break a constraint. */
  values(percent: number, isNew = false): Row {
    const { dice, table } = this
    const values: Row = {}
    for (const { field, type, notNull, unique } of table.columns.slice(table.key.length)) {
      if (!dice.chance(isNew && notNull ? 98 : percent)) continue
      const value = unique && dice.chance(70) ? dice.draw(type.any!) : randomValue(dice, type)
      values[field] = dice.chance(notNull ? 2 : 20) ? null : value
    }
    if (table.link && dice.chance(95)) {
      const { columns, parent } = table.link
      const row = dice.chance(percent) ? dice.pick([...this.model.rows(parent), {}]) : undefined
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
