import { deepStrictEqual } from 'node:assert'
import { type Maker, method } from '../call.js'
import { Refusal, type Row } from '../rows.js'
import { toKysely } from '../queries.js'
import { keyOf } from '../scene.js'
import { randomShape } from './shapes.js'

export const read: Maker = (scene) => {
  const [{ given, keys, one }, query, { options, apply }] = [
    scene.target(),
    scene.query(),
    randomShape(scene),
  ]
  return method(scene, 'read', [given, { ...options, query: toKysely(query) }], () => {
    const rows = scene.select(query, keys?.length ? keys : undefined).map(apply)
    return one ? rows[0] : rows
  })
}

export const readOrThrow: Maker = (scene) => {
  const [{ given, keys, one }, query] = [scene.target(), scene.query({}, 30)]
  return method(scene, 'readOrThrow', [given, toKysely(query)], () => {
    const rows = scene.select(query, keys)
    if (keys?.some((key) => scene.among(rows, [key]).length === 0)) throw new Refusal(['NotFoundError'])
    return one ? rows[0] : rows
  })
}

export const fetch: Maker = (scene) => {
  const { given, keys } = scene.target({ shapes: ['list'] })
  const [query, { options, apply }] = [scene.query({}, 30), randomShape(scene)]
  return method(scene, 'fetch', [given, { ...options, query: toKysely(query) }], () =>
    scene.among(scene.select(query), keys!).map(apply),
  )
}

export const ids: Maker = (scene) => {
  const query = scene.query({}, 95)
  return method(scene, 'ids', [toKysely(query)], () =>
    scene.select(query).map((row) => keyOf(scene.table, row)),
  )
}

export const count: Maker = (scene) => {
  const query = scene.query({}, 95)
  return method(scene, 'count', [toKysely(query)], () => scene.select(query).length)
}

export const exists: Maker = (scene) => {
  const query = scene.query()
  const target = query ? undefined : scene.target({ shapes: ['one'] })
  return method(
    scene,
    'exists',
    [toKysely(query) ?? target!.given],
    () => scene.select(query, target?.keys).length > 0,
  )
}

export const page: Maker = (scene) => {
  const [query, { options, apply }] = [scene.query({ limited: false }), randomShape(scene)]
  const [page, size] = [scene.dice.data.below(3), 1 + scene.dice.data.below(4)]
  return method(scene, 'page', [{ ...options, query: toKysely(query), page, size }], () => {
    const rows = scene.select(query)
    const totalPages = Math.ceil(rows.length / size)
    const items = rows.slice(page * size, (page + 1) * size).map(apply)
    return {
      items,
      page,
      size,
      total: rows.length,
      totalPages,
      hasNext: page + 1 < totalPages,
      hasPrevious: page > 0,
    }
  })
}

/** Walks to the end, and back from there. */
export const scroll: Maker = (scene) => {
  const [query, shape] = [
    scene.query({ limited: false, ownOrder: true }, 90),
    randomShape(scene, scene.table, 1),
  ]
  const options = { ...shape.options, query: toKysely(query), size: 2 + scene.dice.data.below(4) }
  return {
    ...method(scene, 'scroll', [options], () => scene.select(query).map(shape.apply)),
    async run(store) {
      const move = (cursor: object) => store.scroll(scene.table.id, { ...options, ...cursor })
      const mostRows = 1000
      let window = await move({})
      const forwards: Row[] = [...window.items]
      while (window.next && forwards.length < mostRows)
        forwards.push(...(window = await move({ after: window.next })).items)
      const backwards: Row[] = [...window.items]
      while (window.previous && backwards.length < mostRows)
        backwards.unshift(...(window = await move({ before: window.previous })).items)
      deepStrictEqual(backwards, forwards)
      return forwards
    },
  }
}

export const stream: Maker = (scene) => {
  const [query, shape] = [scene.query(), randomShape(scene, scene.table, 1)]
  const options = { ...shape.options, query: toKysely(query), batchSize: 2 + scene.dice.data.below(6) }
  return {
    ...method(scene, 'stream', [options], () => scene.select(query).map(shape.apply)),
    async run(store) {
      const rows: Row[] = []
      for await (const row of store.stream(scene.table.id, options)) rows.push(row)
      return rows
    },
  }
}

/** Every stored row of the table. */
export const everything: Maker = (scene) => ({
  ...method(scene, "with({ deleted: 'include' }).read", [], () => scene.visible(scene.table, 'include')),
  run: (store) => store.with({ deleted: 'include' }).read(scene.table.id),
})
