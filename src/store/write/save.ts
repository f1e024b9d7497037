import type { Values } from '../../engine/driver.js'
import { doomsTransaction } from '../../engine/failure.js'
import { identityOf, keyOfEntity } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { InvalidArgumentError, SerializationError, UniqueViolationError } from '../../errors.js'
import { columnsOf, quote, type Column, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { lockRows } from '../../selection/lock.js'
import { rowsByKey } from '../../selection/match-keys.js'
import { fieldOf, requireKey } from '../../selection/target.js'
import { checkOptions } from '../../util/options.js'
import type { Call, Context } from '../context.js'
import { runBeforeHooks } from './before-write.js'
import { insert } from './create.js'
import { isStale, keysOf, requireFresh, versionOf } from './lock-and-check.js'
import { requireDistinct, setKeyValues, updateRows } from './update.js'
import { entitiesOf, toValues, type WriteKind } from './values.js'
import { afterWrite, requireWritable, write } from './write.js'

const MOST_DEADLOCKS = 3

export function save(
  context: Context,
  table: Table,
  [given, options = {}]: readonly unknown[],
): Promise<unknown> {
  requireWritable(table, 'save')
  requireKey(table, 'save')
  checkOptions('save', options, ['on'])
  const entities = entitiesOf('save', table, given)
  const on = uniqueColumns(table, (options as { on?: unknown }).on)
  for (const columns of new Set([on, table.key])) {
    const named = entities.map((entity) => valuesAt(columns, entity)).filter((key) => key !== undefined)
    requireDistinct('save', table, columns, named)
  }
  return write(context, table, async (call) => {
    const rows = entities.length > 0 ? await new SaveCall(call, table, on, entities).run() : []
    return Array.isArray(given) ? rows : rows[0]
  })
}

function uniqueColumns(table: Table, on: unknown): readonly Column[] {
  if (on === undefined) return table.key
  const fields = [...new Set([on].flat() as string[])]
  const columns = columnsOf(table, fields)
  const keys = [table.definition.key ?? [], ...(table.definition.unique ?? [])]
  if (keys.some((key) => key.length === fields.length && key.every((field) => fields.includes(field))))
    return columns
  throw new InvalidArgumentError(
    `\`on\` takes the columns of a unique key. Those of ${quote(table.id)} are ` +
      `${keys.map((key) => `[${key.join(', ')}]`).join(', ')}.`,
    { columns: fields },
  )
}

/** Undefined if the entity lacks one of the values, so that it matches no row. */
function valuesAt(columns: readonly Column[], entity: Entity): KeyValue | undefined {
  const values = columns.map(({ field }) => fieldOf(entity, field) ?? null)
  if (values.includes(null)) return undefined
  const parts = columns.map((column, i) => comparisonEncoder(column)(values[i]))
  return parts.length === 1 ? parts[0] : parts
}

/** One `save`. It reads before it writes, because hooks, scopes and versions must know which rows are new. */
class SaveCall {
  readonly #call: Call
  readonly #table: Table
  readonly #on: readonly Column[]
  readonly #entities: readonly Entity[]
  /** The locked rows that entities matched, by the entity's position. */
  readonly #matched = new Map<number, Entity>()

  constructor(call: Call, table: Table, on: readonly Column[], entities: readonly Entity[]) {
    this.#call = call
    this.#table = table
    this.#on = on
    this.#entities = entities
  }

  async run(): Promise<Entity[]> {
    const [call, table] = [this.#call, this.#table]
    await call.transaction.begin()
    const unmatched = await this.#match([...this.#entities.keys()])
    const versioned = unmatched.filter((at) => (versionOf(table, this.#entities[at]) ?? null) !== null)
    requireFresh(
      table,
      versioned.map((at) => this.#entities[at]),
    )
    const { positions, created } = await this.#create(unmatched)

    const existing = [...this.#matched.keys()].sort((a, b) => a - b)
    const keys = keysOf(
      table,
      existing.map((at) => this.#matched.get(at)!),
    )
    const changes = (await this.#values('update', existing)).map((row, i) =>
      setKeyValues(table, row, keys[i]),
    )
    const updated = rowsByKey(table.key, keys, await updateRows(call, table, changes))

    const saved = new Array<Entity | undefined>(this.#entities.length)
    positions.forEach((at, i) => (saved[at] = created[i]))
    existing.forEach((at, i) => (saved[at] = updated[i]))
    const { afterCreate, afterUpdate } = call.lifecycles(table)
    await afterWrite(call, table, afterCreate, created)
    await afterWrite(call, table, afterUpdate, present(updated))
    return present(saved)
  }

  async #values(verb: WriteKind, positions: readonly number[]): Promise<Values[]> {
    const entities = positions.map((at) => this.#entities[at])
    const { extras } = this.#call.lifecycles(this.#table)
    return toValues(
      this.#table,
      extras,
      await runBeforeHooks(this.#call, this.#table, verb, entities, positions),
      verb,
    )
  }

  /** Locks the rows that these entities match, and returns the positions of those that match none. */
  async #match(positions: readonly number[]): Promise<number[]> {
    const [call, table, on] = [this.#call, this.#table, this.#on]
    const asked = positions.flatMap((at) => {
      const key = valuesAt(on, this.#entities[at])
      return key === undefined ? [] : { at, key }
    })
    const keys = asked.map(({ key }) => key)
    const columns = [...new Set([...table.key, ...on, ...(table.version ? [table.version] : [])])]
    const selection = { table, filters: call.filters, match: { columns: on, keys } }
    const rows = rowsByKey(on, keys, await lockRows(call, selection, columns, 'ForNoKeyUpdate'))
    const stale: Entity[] = []
    for (const [i, row] of rows.entries()) {
      if (!row) continue
      const entity = this.#entities[asked[i].at]
      if (on !== table.key) requireSameKey(table, entity, row)
      if (isStale(table, entity, row)) stale.push(row)
      this.#matched.set(asked[i].at, row)
    }
    requireFresh(table, stale)
    return positions.filter((at) => !this.#matched.has(at))
  }

  /** Another caller may create one of these rows first. The entity is then an update after all. */
  async #create(unmatched: readonly number[]): Promise<{ positions: readonly number[]; created: Entity[] }> {
    const [call, table] = [this.#call, this.#table]
    const { engine, transaction } = call
    const values = new Map((await this.#values('create', unmatched)).map((row, i) => [unmatched[i], row]))
    const rowsAt = (positions: readonly number[]): Values[] => positions.map((at) => values.get(at)!)
    const contested =
      engine.platform.syntax.locksRows &&
      unmatched.some((at) => valuesAt(this.#on, this.#entities[at]) !== undefined)
    if (!contested) return { positions: unmatched, created: await insert(call, table, rowsAt(unmatched)) }

    for (let positions = unmatched, deadlocks = 0; ;) {
      try {
        const created = await engine.transact(transaction, { table }, async (savepoint) => {
          await savepoint.begin()
          return insert({ ...call, transaction: savepoint }, table, rowsAt(positions))
        })
        return { positions, created }
      } catch (error) {
        const left = error instanceof UniqueViolationError ? await this.#match(positions) : positions
        // Two lists that share new keys in different orders wait for each other. Giving way lets the other finish.
        const givesWay = error instanceof SerializationError && deadlocks++ < MOST_DEADLOCKS
        if (left.length === positions.length && !givesWay) {
          if (doomsTransaction(error)) transaction.doom(error)
          throw error
        }
        positions = left
      }
    }
  }
}

const present = (rows: readonly (Entity | undefined)[]): Entity[] => rows.filter((row) => row !== undefined)

function requireSameKey(table: Table, entity: Entity, row: Entity): void {
  const given = valuesAt(table.key, entity)
  if (given === undefined || identityOf(given) === identityOf(keyOfEntity(table.key, row))) return
  throw new InvalidArgumentError(
    `save on ${quote(table.id)} matched a row by \`on\`, and the entity has another key than that row. ` +
      'Leave the key out, or save by it.',
    { columns: table.key.map(({ field }) => field) },
  )
}
