import { identityOf, keyOfEntity } from '../engine/keys.js'
import type { Entity } from '../schema/values.js'
import type { Page } from '../store/types/result.js'
import { invalid, parseEntities, visible } from './entities.js'
import { etagOf, parseIfMatch } from './etag.js'
import type { Verb } from './options.js'
import { parseQueryString, type QueryString } from './query-string.js'
import { malformed, notFound, Refusal, stale } from './refusal.js'
import type { Resource } from './resource.js'
import { parseKey, pathOf, type Route } from './route.js'

type Rows = Entity | Entity[]
type Query = QueryString['query']

/** The store's public methods, so that an extension which replaces one also holds over HTTP. */
export interface PlainStore {
  create(table: string, entities: Rows, query: Query): Promise<Rows | undefined>
  readOrThrow(table: string, key: unknown, options: object): Promise<Entity>
  read(table: string, keys: unknown, options: object): Promise<Rows | undefined>
  page(table: string, options: object): Promise<Page<Entity>>
  update(table: string, target: unknown, changes: Entity, query: Query): Promise<Rows>
  destroy(table: string, target: unknown, query: Query): Promise<Rows>
}

/** A request whose route and store are known. */
export interface Exchange {
  readonly store: PlainStore
  readonly resource: Resource
  readonly route: Route
  readonly search: string
  readonly headers: Headers
  readonly body: () => Promise<unknown>
}

export interface Reply {
  readonly status: number
  readonly body: unknown
  readonly headers?: Readonly<Record<string, string | undefined>>
}

export const VERBS: Record<Verb, (exchange: Exchange) => Promise<Reply>> = { create, read, update, destroy }

async function create(exchange: Exchange): Promise<Reply> {
  const { store, resource, route } = exchange
  const query = unpaged(exchange)
  const body = await exchange.body()
  const many = Array.isArray(body)
  if (many && body.length === 0) malformed('The body is an empty array. It takes one entity or more.')
  const entities = parseEntities(resource, many ? body : [body])
  const rows = await store.create(resource.table.id, many ? entities : entities[0], query)
  if (!rows) throw new Refusal(422, 'VALIDATION', 'The query turned the entity down, and it was not created.')
  const reply = replyOf(resource, rows)
  const { field } = resource.key
  const location =
    !Array.isArray(rows) && resource.columns.has(field) ? pathOf(route, rows[field]) : undefined
  return { status: 201, body: reply.body, headers: { ...reply.headers, location } }
}

async function read(exchange: Exchange): Promise<Reply> {
  const { store, resource, route, search } = exchange
  const { table, select } = resource
  if (!route.keys) {
    const page = await store.page(table.id, { ...parseQueryString(resource, search), select })
    return { status: 200, body: { ...page, items: page.items.map((row) => visible(resource, row)) } }
  }
  const rows = await store.read(table.id, targetOf(exchange), { query: unpaged(exchange), select })
  if (!rows) throw notFound()
  return replyOf(resource, rows)
}

async function update(exchange: Exchange): Promise<Reply> {
  const { store, resource } = exchange
  const target = targetOf(exchange)
  const query = unpaged(exchange)
  const [changes] = parseEntities(resource, [await exchange.body()])
  refuseNewKey(resource, target, changes)
  const locked = await lockedTarget(exchange, target, query)
  return replyOf(resource, await store.update(resource.table.id, locked, changes, query))
}

async function destroy(exchange: Exchange): Promise<Reply> {
  const { store, resource } = exchange
  const query = unpaged(exchange)
  const locked = await lockedTarget(exchange, targetOf(exchange), query)
  // What is gone has no ETag.
  return { ...replyOf(resource, await store.destroy(resource.table.id, locked, query)), headers: {} }
}

/** One key, or a list of two or more. */
function targetOf({ resource, route }: Exchange): unknown {
  const keys = route.keys!.map((text) => parseKey(resource.key, text))
  return keys.length === 1 ? keys[0] : keys
}

/** If `size` were passed over, a write would reach more rows than the client meant. */
function unpaged({ resource, search }: Exchange): Query {
  const { query, page, size } = parseQueryString(resource, search)
  if (page === undefined && size === undefined) return query
  return malformed('The parameters "page" and "size" are for a GET without keys.')
}

/** A key is in `write` for the sake of POST. A row that is sent back may repeat its own. */
function refuseNewKey({ key }: Resource, target: unknown, changes: Entity): void {
  if (!Object.hasOwn(changes, key.field)) return
  const identity = (value: unknown): unknown => identityOf(keyOfEntity([key], { [key.field]: value }))
  if (!Array.isArray(target) && identity(target) === identity(changes[key.field])) return
  throw invalid('INVALID_VALUE', [{ index: 0, path: [key.field], message: 'A key cannot be changed.' }])
}

/** Under If-Match the target carries the version that matched, so the write itself checks it again. */
async function lockedTarget(exchange: Exchange, target: unknown, query: Query): Promise<unknown> {
  const tags = parseIfMatch(exchange.headers)
  if (!tags) return target
  if (Array.isArray(target)) malformed('If-Match is the version of one row, so it takes a path with one key.')
  const { table, key } = exchange.resource
  const { field } = table.version ?? key
  const row = await exchange.store.readOrThrow(table.id, target, { query, select: [field] })
  if (!tags.some((tag) => tag === etagOf(table, row))) throw stale()
  return { [key.field]: target, [field]: row[field] }
}

function replyOf(resource: Resource, rows: Rows): Reply {
  if (Array.isArray(rows)) return { status: 200, body: rows.map((row) => visible(resource, row)) }
  return { status: 200, body: visible(resource, rows), headers: { etag: etagOf(resource.table, rows) } }
}
