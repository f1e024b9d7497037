import type { Values } from '../../engine/driver.js'
import { identityOf, keyOfEntity, keyOfParts } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { InvalidArgumentError, SerializationError, StoreError, UniqueViolationError } from '../../errors.js'
import { quote, unknownField, type Column, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { lockRows } from '../../selection/lock.js'
import { rowsByKey } from '../../selection/match-keys.js'
import { fieldOf, publicKey, requireKey, versionOf } from '../../selection/target.js'
import { runSteps, wait, type Eventually, type Steps } from '../../util/eventually.js'
import { memo } from '../../util/memo.js'
import { checkOptions } from '../../util/options.js'
import { describeCall, type Call, type Context } from '../context.js'
import { copyEntities, hasBeforeHooks, runBeforeHooks } from './before-write.js'
import { advanceSequence, insert, insertInSteps } from './create.js'
import { isStale, keysOf, requireFresh } from './lock-and-check.js'
import { guardOf, inOneStatement } from './one-statement.js'
import { updateLocked, writes } from './stored-rows.js'
import { withTenant } from './tenant-keys.js'
import { entitiesOf, requireDistinct, setKeyValues, toValues, type WriteKind } from './values.js'
import { afterWrite, endsWithWrite, inSavepoint, requireWritable, write } from './write.js'

const MOST_DEADLOCKS = 3

export function save(
  context: Context,
  table: Table,
  [given, options = {}]: readonly unknown[],
): Eventually<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, 'save')
  requireKey(table, 'save')
  checkOptions('save', options, ['on'])
  const entities = withTenant(context, table, copyEntities(table, entitiesOf('save', table, given)), true)
  const on = uniqueColumns(table, (options as { on?: unknown }).on)
  requireDistinctEntities(table, on, entities)
  if (on !== table.key) requireDistinctEntities(table, table.key, entities)
  const work = (call: Call): Steps<unknown> => saveRows(call, table, on, entities, Array.isArray(given))
  return write(context, table, description, work, endsWithWrite(context.lifecycles(table), undefined))
}

function* saveRows(
  call: Call,
  table: Table,
  on: readonly Column[],
  entities: readonly Entity[],
  isList: boolean,
): Steps<unknown> {
  const { afterCreate, afterUpdate } = call.lifecycles(table)
  const hasHooks =
    afterCreate ??
    afterUpdate ??
    (hasBeforeHooks(call, table, 'create') || hasBeforeHooks(call, table, 'update'))
  const saved = entities.length === 1 && !hasHooks && (yield* saveOne(call, table, on, entities[0]))
  const rows = saved
    ? yield* wait(afterWrite(call, table, undefined, saved))
    : entities.length > 0
      ? yield* new SaveCall({ ...call, isLast: false }, table, on, entities).run()
      : []
  return isList ? rows : rows[0]
}

/** Tries to save an entity in one statement. Without hooks, nothing needs to know beforehand whether it is new. */
function* saveOne(
  call: Call,
  table: Table,
  on: readonly Column[],
  entity: Entity,
): Steps<Entity[] | undefined> {
  const valuesFor = (kind: WriteKind): Values | undefined => {
    try {
      return toValues(table, call.lifecycles(table).extras, [entity], kind)[0]
    } catch (error) {
      // It is an error only if the entity turns out to be of that kind.
      if (error instanceof StoreError) return undefined
      throw error
    }
  }
  const version = versionOf(table, entity)
  if (valuesAt(on, entity) === undefined) {
    const created = version === undefined && valuesFor('create')
    return created ? yield* insert(call, table, [created]) : undefined
  }
  // With its own key too, the entity must match by both.
  const columns = on !== table.key && valuesAt(table.key, entity) !== undefined ? withKey(on)(table) : on
  const [key, update] = [valuesAt(columns, entity)!, valuesFor('update')]
  if (!update || !writes(table, update)) return undefined
  const mayCreate = version === undefined && columns === on && call.engine.platform.isRemote
  const offered = mayCreate ? valuesFor('create') : undefined
  // An entity that holds only generated columns gives the statement no column to insert.
  const created = offered?.some((value) => value !== undefined) ? offered : undefined
  const target = {
    keys: [key],
    given: [],
    one: true,
    versions: version === undefined ? undefined : [version],
  }
  const written = created ? { rows: [created] } : { rows: [update], isUpdate: true }
  const guard = guardOf(call, table, { request: { target }, written })
  const upsert = { on: columns, key, update, insert: created }
  return (
    guard &&
    (yield* inOneStatement(call, table, guard, (writer, it) => writer.upsert(table, upsert, it), true))
  )
}

const withKey = memo((on: readonly Column[]) => memo((table: Table) => [...new Set([...on, ...table.key])]))

/** One array for each unique key, since its identity is part of the cache key. */
const uniqueKeysOf = memo((table: Table): (readonly Column[])[] => [
  table.key,
  ...(table.definition.unique ?? []).map((fields) => fields.map((field) => table.fields.get(field)!)),
])

function uniqueColumns(table: Table, on: unknown): readonly Column[] {
  if (on === undefined) return table.key
  const fields = (Array.isArray(on) ? on : [on]) as string[]
  const given = fields.map((field) => table.fields.get(field) ?? unknownField(table, field))
  const keys = uniqueKeysOf(table)
  const found = keys.find(
    (key) => key.every((it) => given.includes(it)) && given.every((it) => key.includes(it)),
  )
  if (found) return found
  throw new InvalidArgumentError(
    `\`on\` takes the columns of a unique key. Those of ${quote(table.id)} are ` +
      `${keys.map((key) => `[${key.map(({ field }) => field).join(', ')}]`).join(', ')}.`,
    { columns: [...new Set(fields)] },
  )
}

/** Undefined if the entity lacks one of the values, so that it matches no row. */
function valuesAt(columns: readonly Column[], entity: Entity): KeyValue | undefined {
  const values = columns.map(({ field }) => fieldOf(entity, field) ?? null)
  return values.includes(null)
    ? undefined
    : keyOfParts(columns.map((it, i) => comparisonEncoder(it)(values[i])))
}

function requireDistinctEntities(
  table: Table,
  columns: readonly Column[],
  entities: readonly Entity[],
): void {
  if (entities.length < 2) return
  const keys = entities.map((entity) => valuesAt(columns, entity)).filter((key) => key !== undefined)
  requireDistinct('save', table, columns, keys)
}

interface Created {
  readonly positions: readonly number[]
  readonly values: readonly Values[]
  readonly rows: Entity[]
}

/** Undoes an attempt to create, after which some entities match rows. */
class MatchedAfterHooks extends Error {}

/** One `save`. It reads before it writes, because hooks, scopes and versions must know which rows are new. */
class SaveCall {
  readonly #call: Call
  readonly #table: Table
  readonly #on: readonly Column[]
  readonly #entities: readonly Entity[]
  /** The entities with the `on` values that they are matched by. A before hook may have changed those. */
  readonly #matchable: Entity[]
  /** The locked rows that entities matched, by the entity's position. */
  readonly #matched = new Map<number, Entity>()

  constructor(call: Call, table: Table, on: readonly Column[], entities: readonly Entity[]) {
    this.#call = call
    this.#table = table
    this.#on = on
    this.#entities = entities
    this.#matchable = [...entities]
  }

  *run(): Steps<Entity[]> {
    const [call, table] = [this.#call, this.#table]
    const { extras, afterCreate, afterUpdate } = call.lifecycles(table)
    yield* wait(call.transaction.begin())
    const created = yield* this.#create(yield* this.#match([...this.#entities.keys()]))

    const existing = [...this.#matched.keys()].sort((a, b) => a - b)
    const keys = keysOf(
      table,
      existing.map((at) => this.#matched.get(at)!),
    )
    const changes = yield* wait(
      runBeforeHooks(
        call,
        table,
        'update',
        existing.map((at) => this.#matchable[at]),
        existing,
      ),
    )
    const values = toValues(table, extras, changes, 'update').map((row, i) =>
      setKeyValues(table, row, keys[i]),
    )
    const updated = rowsByKey(table.key, keys, yield* updateLocked(call, table, values, true))
    yield* advanceSequence(call, table, created.values)

    const saved = new Array<Entity | undefined>(this.#entities.length)
    created.positions.forEach((at, i) => (saved[at] = created.rows[i]))
    existing.forEach((at, i) => (saved[at] = updated[i]))
    yield* wait(afterWrite(call, table, afterCreate, created.rows))
    yield* wait(afterWrite(call, table, afterUpdate, present(updated)))
    return present(saved)
  }

  /** The locked row that each of these entities matches. */
  *#find(call: Call, positions: readonly number[]): Steps<Map<number, Entity>> {
    const [table, on] = [this.#table, this.#on]
    const asked = positions.filter((at) => valuesAt(on, this.#matchable[at]) !== undefined)
    const keys = asked.map((at) => valuesAt(on, this.#matchable[at])!)
    const columns = [...new Set([...table.key, ...on, ...(table.version ? [table.version] : [])])]
    const selection = { table, filters: call.filters, values: call.values, match: { columns: on, keys } }
    const rows = rowsByKey(on, keys, yield* wait(lockRows(call, selection, columns, 'ForNoKeyUpdate')))
    return new Map(asked.flatMap((at, i) => (rows[i] ? [[at, rows[i]]] : [])))
  }

  /** Locks the rows that these entities match, and returns the positions of those that match none. */
  *#match(positions: readonly number[]): Steps<number[]> {
    const table = this.#table
    const stale: unknown[] = []
    for (const [at, row] of yield* this.#find(this.#call, positions)) {
      const entity = this.#entities[at]
      if (this.#on !== table.key) requireSameKey(table, entity, row)
      if (isStale(table, versionOf(table, entity), row)) stale.push(publicKey(table, row))
      this.#matched.set(at, row)
    }
    requireFresh(table, stale)
    return positions.filter((at) => !this.#matched.has(at))
  }

  /**
   * An entity may turn out to be an update after all: its hook changes an `on` value, or another caller creates the row
   * first. The attempt is then undone, with all that the hooks wrote, and repeated for the other entities.
   */
  *#create(positions: readonly number[], deadlocks = 0): Steps<Created> {
    const [call, table] = [this.#call, this.#table]
    if (positions.length === 0) return { positions, values: [], rows: [] }
    const hasHooks = hasBeforeHooks(call, table, 'create')
    const isNamed = (at: number): boolean => valuesAt(this.#on, this.#matchable[at]) !== undefined
    if (!hasHooks && !(call.engine.platform.syntax.locksRows && positions.some(isNamed)))
      return yield* this.#insert(call, positions)
    const attempt = inSavepoint(
      call,
      (within) => runSteps(this.#insert(within, positions)),
      (error) => runSteps(this.#recover(error, positions, deadlocks)),
    )
    return yield* wait(attempt)
  }

  *#recover(error: unknown, positions: readonly number[], deadlocks: number): Steps<Created> {
    const mayMatch = error instanceof UniqueViolationError || error instanceof MatchedAfterHooks
    const left = mayMatch ? yield* this.#match(positions) : positions
    if (left.length < positions.length) return yield* this.#create(left, deadlocks)
    // Two lists that share new keys in different orders wait for each other. Giving way lets the other finish.
    const givesWay = error instanceof SerializationError || error instanceof MatchedAfterHooks
    if (givesWay && deadlocks < MOST_DEADLOCKS) return yield* this.#create(left, deadlocks + 1)
    throw error instanceof MatchedAfterHooks ? keepsChanging(this.#table) : error
  }

  *#insert(call: Call, positions: readonly number[]): Steps<Created> {
    const [table, on] = [this.#table, this.#on]
    const given = positions.map((at) => this.#entities[at])
    const versioned = given.filter((entity) => (versionOf(table, entity) ?? null) !== null)
    const requireNew = (): void =>
      requireFresh(
        table,
        versioned.map((entity) => publicKey(table, entity)),
      )
    if (on === table.key) requireNew()
    const entities = yield* wait(runBeforeHooks(call, table, 'create', given, positions))
    const changed = positions.filter((at, i) => this.#adoptKey(at, entities[i]))
    if (changed.length > 0) {
      requireDistinctEntities(table, on, this.#matchable)
      if ((yield* this.#find(call, changed)).size > 0) throw new MatchedAfterHooks()
    }
    requireNew()
    const values = toValues(table, call.lifecycles(table).extras, entities, 'create')
    return { positions, values, rows: yield* insertInSteps(call, table, values) }
  }

  /** Matches an entity by the `on` values that would be created from now on. Returns whether they are new. */
  #adoptKey(at: number, created: Entity): boolean {
    const on = this.#on
    const [before, after] = [valuesAt(on, this.#matchable[at]), valuesAt(on, created)]
    // A key that the hook makes up, such as a UUID, names a new row.
    if (after === undefined || (before === undefined && on === this.#table.key)) return false
    if (before !== undefined && identityOf(before) === identityOf(after)) return false
    this.#matchable[at] = {
      ...this.#entities[at],
      ...Object.fromEntries(on.map(({ field }) => [field, created[field]])),
    }
    return true
  }
}

const present = (rows: readonly (Entity | undefined)[]): Entity[] => rows.filter((row) => row !== undefined)

const keepsChanging = (table: Table): SerializationError =>
  new SerializationError(
    `save on ${quote(table.id)} found rows that were gone again when it came to update them. Try again.`,
  )

function requireSameKey(table: Table, entity: Entity, row: Entity): void {
  const given = valuesAt(table.key, entity)
  if (given === undefined || identityOf(given) === identityOf(keyOfEntity(table.key, row))) return
  throw new InvalidArgumentError(
    `save on ${quote(table.id)} matched a row by \`on\`, and the entity has another key than that row. ` +
      'Leave the key out, or save by it.',
    { columns: table.key.map(({ field }) => field) },
  )
}
