import { EntitySchema, wrap } from '@mikro-orm/core'
import { MikroORM as OnPostgres } from '@mikro-orm/postgresql'
import { MikroORM as OnSqlite } from '@mikro-orm/sqlite'

/** MikroORM's timestamps on SQLite are integers, so its table holds those. */
export const time = (date) => date.getTime()

function entities() {
  const [id, text, integer] = [{ type: 'integer', primary: true }, { type: 'text' }, { type: 'integer' }]
  const define = (name, properties) =>
    new EntitySchema({ name, properties: { id: { ...id }, ...properties } })
  const Item = define('Item', {
    name: text,
    note: { ...text },
    rank: integer,
    active: { type: 'boolean' },
    created: { type: 'datetime' },
  })
  const Artist = define('Artist', {
    name: { ...text },
    album: { kind: '1:m', entity: () => Album, mappedBy: 'artist_id', orderBy: { id: 'asc' } },
  })
  const Album = define('Album', {
    title: { ...text },
    artist_id: { kind: 'm:1', entity: () => Artist, fieldName: 'artist_id' },
    track: { kind: '1:m', entity: () => Track, mappedBy: 'album_id', orderBy: { id: 'asc' } },
  })
  const Track = define('Track', {
    name: { ...text },
    album_id: { kind: 'm:1', entity: () => Album, fieldName: 'album_id' },
    milliseconds: { ...integer },
  })
  return { Item, Artist, Album, Track }
}

/** Each call has an entity manager of its own, as a request would. */
function jobs(orm, { Item, Artist }) {
  const flushed = async (work) => {
    const em = orm.em.fork()
    const result = await work(em)
    await em.flush()
    return result
  }
  return {
    one: (id) => orm.em.fork().findOne(Item, id),
    many: (ids) => orm.em.fork().find(Item, ids),
    query: (rank) => orm.em.fork().find(Item, { rank, active: true }, { orderBy: { id: 'desc' }, limit: 20 }),
    create: (rows) => flushed((em) => rows.map((row) => em.create(Item, row))),
    update: (rows) =>
      flushed(async (em) => {
        const given = new Map(rows.map((row) => [row.id, row]))
        return (await em.find(Item, [...given.keys()])).map((item) => Object.assign(item, given.get(item.id)))
      }),
    destroy: (ids) =>
      flushed(async (em) => (await em.find(Item, ids)).map((item) => (em.remove(item), item))),
    async page(rank) {
      const [items, total] = await orm.em
        .fork()
        .findAndCount(Item, { rank }, { orderBy: { name: 'asc', id: 'asc' }, limit: 20, offset: 20 })
      return { items, total }
    },
    music: () => orm.em.fork().findAll(Artist, { orderBy: { id: 'asc' }, populate: ['album.track'] }),
    plain: (entity) => wrap(entity).toObject(),
    close: () => orm.close(),
  }
}

/** It opens its own database, which `fill` then fills. */
export async function open(fill) {
  const defined = entities()
  const orm = await OnSqlite.init({ dbName: ':memory:', entities: Object.values(defined) })
  await orm.connect()
  const database = await orm.em.getConnection().getNativeClient()
  fill(database)
  return { database, jobs: jobs(orm, defined) }
}

export async function postgres(clientUrl) {
  const defined = entities()
  return jobs(await OnPostgres.init({ clientUrl, entities: Object.values(defined) }), defined)
}
