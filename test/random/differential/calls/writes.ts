import { type Call, type Maker, method } from '../call.js'
import { normalized, prepared, runAfter, runBefore } from '../hooks.js'
import { evaluate, printingAs, toKysely } from '../queries.js'
import { matches, Refusal, type Row } from '../rows.js'
import type { Deleted, Scene } from '../scene.js'
import type { Column } from '../schema.js'
import { types } from '../types.js'

export function found(rows: Row[], one?: boolean): Row | Row[] {
  if (one && rows.length === 0) throw new Refusal(['NotFoundError'])
  return one ? rows[0] : rows
}

const repeats = (columns: Column[], entities: Row[]) =>
  entities.some((a, i) => entities.some((b, j) => j < i && matches(columns, a, b)))

function requireDistinct(columns: Column[], entities: Row[]): void {
  if (repeats(columns, entities)) throw new Refusal(['InvalidArgumentError'])
}

/** One entity or a list, and the same as the store is given it. */
function entitiesOf(scene: Scene, make: () => Row) {
  const one = scene.dice.chance(35)
  const entities = scene.dice.data.several(one ? 1 : 0, one ? 1 : 4, make)
  const given = entities.map((entity) => scene.spelled(entity))
  return { one, entities, given: one ? given[0] : given }
}

const newKey = (scene: Scene, stored: number, versions = 0) =>
  scene.table.serial && scene.dice.data.chance(60 - stored / 2) ? {} : scene.key(stored, versions)

export const create: Maker = (scene) => {
  const { one, entities, given } = entitiesOf(scene, () => ({
    ...newKey(scene, 2),
    ...scene.values(75, true),
  }))
  const query = scene.query({}, 20)
  return method(scene, 'create', [given, toKysely(query)], () => {
    const offered = runBefore(scene, 'beforeCreate', entities)
    const selected = query ? evaluate(query, offered, scene.around) : offered
    const accepted = offered.filter((entity) => selected.includes(entity))
    const rows = runAfter(
      scene,
      'afterCreate',
      scene.requireInScope(scene.model.insert(scene.table, accepted)),
    )
    return one ? rows[0] : rows
  })
}

/** A list that ends in a value which does not fit its column. */
export const createMisfit: Maker = (scene) => {
  const { field, type } = scene.dice.pick(scene.table.columns)
  const entities = scene.dice.several(1, 2, () => ({ ...scene.key(0), ...scene.values(75, true) }))
  entities.at(-1)![field] = type.misfit
  return method(scene, 'create', [entities], () => {
    throw new Refusal(['InvalidValueError'])
  })
}

export const updateEach: Maker = (scene) => {
  const { table, model } = scene
  const { one, entities, given } = entitiesOf(scene, () => ({ ...scene.key(85, 40), ...scene.values(40) }))
  const query = scene.query({}, 40)
  return method(scene, 'update', [given, toKysely(query)], () => {
    requireDistinct(table.key, entities)
    const rows = scene.select(query, entities)
    scene.requireFresh(rows, entities)
    const changes = runBefore(scene, 'beforeUpdate', entities)
    const changeOf = (row: Row) => changes.find((entity) => matches(table.key, entity, row))!
    return found(
      runAfter(scene, 'afterUpdate', scene.requireInScope(model.update(table, rows, changeOf))),
      one,
    )
  })
}

export const updateAlike: Maker = (scene) => {
  const { table, model, dice } = scene
  const [{ given, keys, one }, query, values] = [
    scene.target({ versions: 20 }),
    scene.query(),
    scene.values(35),
  ]
  const changes = scene.spelled(values)
  const computed = new Map<string, (row: Row) => unknown>()
  const plain = table.columns.filter((it) => !table.key.includes(it) && !table.link?.columns.includes(it))
  for (const { field, type } of dice.some(plain, 15)) {
    const source = dice.pick(table.columns.filter((it) => it.type === type)).field
    const adds = type === types.integer
    const build = (eb) => (adds ? eb(source, '+', 1) : eb.ref(source))
    changes[field] = printingAs(adds ? `${source} + 1` : source, build)
    computed.set(field, (row) => (adds && row[source] !== null ? row[source] + 1 : row[source]))
  }
  return method(scene, 'update', [given, changes, toKysely(query)], () => {
    const [written] = runBefore(scene, 'beforeUpdate', keys?.length === 0 ? [] : [values])
    const changeOf = (row: Row) => ({
      ...written,
      ...Object.fromEntries([...computed].map(([field, compute]) => [field, compute(row)])),
    })
    const rows = scene.select(query, keys)
    scene.requireFresh(rows, keys)
    return found(
      runAfter(scene, 'afterUpdate', scene.requireInScope(model.update(table, rows, changeOf))),
      one,
    )
  })
}

export const save: Maker = (scene) => {
  const { table, model, dice } = scene
  const unique = dice.chance(70) ? table.columns.find((column) => column.unique) : undefined
  const on = unique ? [unique] : table.key
  const { one, entities, given } = entitiesOf(scene, () => {
    const entity: Row = { ...newKey(scene, 60, 15), ...scene.values(75, true) }
    if (!unique) return entity
    const [stored] = scene.among(model.rows(table), [entity])
    // The usual values are the ones that hooks change, so that an entity may match a row only afterwards.
    if (dice.data.chance(40)) {
      const fields = Object.entries(entity).filter(([field]) => !table.serial || field !== table.key[0].field)
      const value = dice.data.pick(unique.type.values.slice(0, 4))
      const merged = { [unique.field]: normalized(table, { [unique.field]: value })[unique.field] }
      const row = model.rows(table).find((it) => matches(on, merged, it))
      const key = row && Object.fromEntries(table.key.map(({ field }) => [field, row[field]]))
      return { ...Object.fromEntries(fields), ...(!table.serial && key), [unique.field]: value }
    }
    return stored ? { ...entity, [unique.field]: stored[unique.field] } : entity
  })
  return method(scene, 'save', [given, unique && { on: [unique.field] }], () => {
    requireDistinct(on, entities)
    requireDistinct(table.key, entities)
    const visible = scene.visible()
    const match = (entity: Row) => visible.find((row) => matches(on, entity, row))
    const matchable = entities.map((it) => (match(it) || !unique ? it : prepared(table, 'beforeCreate', it)))
    const matched = matchable.map(match)
    const hasKey = (entity: Row) => table.key[0].field in entity
    const problems = Object.entries({
      InvalidArgumentError:
        repeats(on, matchable) ||
        entities.some((entity, i) => matched[i] && hasKey(entity) && !matches(table.key, entity, matched[i])),
      StaleEntityError: entities.some((it, i) => 'version' in it && it.version !== matched[i]?.version),
    }).flatMap(([name, is]) => (is ? name : []))
    if (problems.length > 0) throw new Refusal(problems)

    // The create hook's writes stay only for the entities that are created.
    const fresh = runBefore(
      scene,
      'beforeCreate',
      entities.filter((_, i) => !matched[i]),
    )
    const created = scene.requireInScope(model.insert(table, fresh))
    const existing = matched.filter((row) => row !== undefined)
    const changes = runBefore(
      scene,
      'beforeUpdate',
      matchable.filter((_, i) => matched[i]),
    )
    const updated = scene.requireInScope(
      model.update(table, existing, (row) => changes[existing.indexOf(row)]),
    )
    runAfter(scene, 'afterCreate', created)
    runAfter(scene, 'afterUpdate', updated)
    const rows = matched.map((row) => (row ? updated : created).shift())
    return one ? rows[0] : rows
  })
}

/** `mark` gives a row's new `deletedAt`; without one the rows go for good. */
function removal(scene: Scene, verb: string, deleted: Deleted, mark?: (row: Row) => Row): Call {
  const { table, model } = scene
  const { given, keys, one } = scene.target({ versions: 20, shapes: ['one', 'one', 'list', 'list', 'all'] })
  const query = scene.query({}, keys ? 50 : 95)
  return method(scene, verb, [given, toKysely(query)], () => {
    const rows = scene.select(query, keys, deleted)
    scene.requireFresh(rows, keys)
    if (!mark) model.delete(table, rows)
    const changed = mark ? model.update(table, rows, mark) : rows
    return found(runAfter(scene, verb === 'restore' ? 'afterUpdate' : 'afterDestroy', changed), one)
  })
}

export const destroy: Maker = (scene) =>
  removal(
    scene,
    'destroy',
    scene.deleted,
    scene.table.soft ? (row) => ({ deleted: row.deleted ?? scene.model.now }) : undefined,
  )

export const purge: Maker = (scene) => removal(scene, 'purge', scene.deleted === 'only' ? 'only' : 'include')

export const restore: Maker = (scene) =>
  scene.table.soft
    ? removal(scene, 'restore', 'only', () => ({ deleted: null }))
    : method(scene, 'restore', [[]], () => {
        throw new Refusal(['InvalidArgumentError'])
      })
