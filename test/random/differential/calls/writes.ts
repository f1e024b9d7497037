import { type Call, type Maker, method } from '../call.js'
import { matches, Refusal, type Row, STAMP } from '../model.js'
import { evaluate, printingAs, toKysely } from '../queries.js'
import type { Deleted, Scene } from '../scene.js'
import type { Column } from '../schema.js'
import { types } from '../types.js'

function found(rows: Row[], one?: boolean): Row | Row[] {
  if (one && rows.length === 0) throw new Refusal(['NotFoundError'])
  return one ? rows[0] : rows
}

function requireDistinct(columns: Column[], entities: Row[]): void {
  if (entities.some((a, i) => entities.some((b, j) => j < i && matches(columns, a, b))))
    throw new Refusal(['InvalidArgumentError'])
}

/** One entity or a list, and the same as the store is given it. */
function entitiesOf(scene: Scene, make: () => Row) {
  const one = scene.dice.chance(35)
  const entities = scene.dice.several(one ? 1 : 0, one ? 1 : 4, make)
  const given = entities.map((entity) => scene.spelled(entity))
  return { one, entities, given: one ? given[0] : given }
}

const newKey = (scene: Scene, stored: number, versions = 0) =>
  scene.table.serial && scene.dice.chance(60 - stored / 2) ? {} : scene.key(stored, versions)

export const create: Maker = (scene) => {
  const { one, entities, given } = entitiesOf(scene, () => ({
    ...newKey(scene, 2),
    ...scene.values(75, true),
  }))
  const query = scene.query({}, 20)
  return method(scene, 'create', [given, toKysely(query)], () => {
    const selected = query ? evaluate(query, entities, scene.around) : entities
    const accepted = entities.filter((entity) => selected.includes(entity))
    const rows = scene.requireInScope(scene.model.insert(scene.table, accepted))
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
    const changeOf = (row: Row) => entities.find((entity) => matches(table.key, entity, row))!
    return found(scene.requireInScope(model.update(table, rows, changeOf)), one)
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
  const changeOf = (row: Row) => ({
    ...values,
    ...Object.fromEntries([...computed].map(([field, compute]) => [field, compute(row)])),
  })
  return method(scene, 'update', [given, changes, toKysely(query)], () => {
    const rows = scene.select(query, keys)
    scene.requireFresh(rows, keys)
    return found(scene.requireInScope(model.update(table, rows, changeOf)), one)
  })
}

export const save: Maker = (scene) => {
  const { table, model, dice } = scene
  const unique = dice.chance(60) ? table.columns.find((column) => column.unique) : undefined
  const on = unique ? [unique] : table.key
  const { one, entities, given } = entitiesOf(scene, () => {
    const entity: Row = { ...newKey(scene, 60, 15), ...scene.values(75, true) }
    const [stored] = scene.among(model.rows(table), [entity])
    return unique && stored ? { ...entity, [unique.field]: stored[unique.field] } : entity
  })
  return method(scene, 'save', [given, unique && { on: [unique.field] }], () => {
    requireDistinct(on, entities)
    requireDistinct(table.key, entities)
    const visible = scene.visible()
    const matched = entities.map((entity) => visible.find((row) => matches(on, entity, row)))
    const hasKey = (entity: Row) => table.key[0].field in entity
    if (entities.some((entity, i) => matched[i] && hasKey(entity) && !matches(table.key, entity, matched[i])))
      throw new Refusal(['InvalidArgumentError'])
    if (entities.some((entity, i) => 'version' in entity && entity.version !== matched[i]?.version))
      throw new Refusal(['StaleEntityError'])
    const unmatched = entities.filter((_, i) => !matched[i])
    const created = scene.requireInScope(model.insert(table, unmatched))
    const existing = matched.filter((row) => row !== undefined)
    const updated = scene.requireInScope(
      model.update(table, existing, (row) => entities[matched.indexOf(row)]),
    )
    const rows = matched.map((row) => (row ? updated : created).shift())
    return one ? rows[0] : rows
  })
}

/** `mark` is what becomes of `deletedAt`; without one the rows go for good. */
function removal(scene: Scene, verb: string, deleted: Deleted, mark?: Row): Call {
  const { table, model } = scene
  const { given, keys, one } = scene.target({ versions: 20, shapes: ['one', 'one', 'list', 'list', 'all'] })
  const query = scene.query({}, keys ? 50 : 95)
  return method(scene, verb, [given, toKysely(query)], () => {
    const rows = scene.select(query, keys, deleted)
    scene.requireFresh(rows, keys)
    if (mark)
      return found(
        model.update(table, rows, () => mark),
        one,
      )
    model.delete(table, rows)
    return found(rows, one)
  })
}

export const destroy: Maker = (scene) =>
  removal(scene, 'destroy', scene.deleted, scene.table.soft ? { deleted: STAMP } : undefined)

export const purge: Maker = (scene) => removal(scene, 'purge', scene.deleted === 'only' ? 'only' : 'include')

export const restore: Maker = (scene) =>
  scene.table.soft ? removal(scene, 'restore', 'only', { deleted: null }) : create(scene)
