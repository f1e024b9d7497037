import { identityOf, keyOfEntity } from '../engine/keys.js'
import type { Entity } from '../schema/values.js'
import type { Page } from '../store/types/result.js'
import { invalidBody, parseEntities, readableFields } from './entities.js'
import { etagOf, parseIfMatch } from './etag.js'
import { badRequest, HttpError, notFound, preconditionFailed } from './http-error.js'
import type { Verb } from './options.js'
import { parseQueryString, type QueryString } from './query-string.js'
import type { Resource } from './resource.js'
import { parsePathKey, pathOf, type Route } from './route.js'

type Rows = Entity | Entity[]
type QueryFunction = QueryString['query']

/** Requests go through the store's public methods, so an extension that overrides one applies over HTTP too. */
export interface UntypedStore {
  create(table: string, entities: Rows, query: QueryFunction): Promise<Rows | undefined>
  readOrThrow(table: string, key: unknown, options: object): Promise<Entity>
  read(table: string, keys: unknown, options: object): Promise<Rows | undefined>
  page(table: string, options: object): Promise<Page<Entity>>
  update(table: string, target: unknown, changes: Entity, query: QueryFunction): Promise<Rows>
  destroy(table: string, target: unknown, query: QueryFunction): Promise<Rows>
}

/** A request whose route and store are known. */
export interface RequestContext {
  readonly store: UntypedStore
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

export const VERB_HANDLERS: Record<Verb, (context: RequestContext) => Promise<Reply>> = {
  create,
  read,
  update,
  destroy,
}

async function create(context: RequestContext): Promise<Reply> {
  const { store, resource, route } = context
  const query = queryWithoutPaging(context)
  const body = await context.body()
  const many = Array.isArray(body)
  if (many && body.length === 0) badRequest('The body is an empty array. It takes one entity or more.')
  const entities = parseEntities(resource, many ? body : [body])
  const rows = await store.create(resource.table.id, many ? entities : entities[0], query)
  if (!rows)
    throw new HttpError(422, 'VALIDATION', 'The query turned the entity down, and it was not created.')
  const reply = replyOf(resource, rows)
  const { field } = resource.key
  const location =
    !Array.isArray(rows) && resource.columns.has(field) ? pathOf(route, rows[field]) : undefined
  return { status: 201, body: reply.body, headers: { ...reply.headers, location } }
}

async function read(context: RequestContext): Promise<Reply> {
  const { store, resource, route, search } = context
  const { table, select } = resource
  if (!route.keys) {
    const page = await store.page(table.id, { ...parseQueryString(resource, search), select })
    return { status: 200, body: { ...page, items: page.items.map((row) => readableFields(resource, row)) } }
  }
  const rows = await store.read(table.id, targetOf(context), { query: queryWithoutPaging(context), select })
  if (!rows) throw notFound()
  return replyOf(resource, rows)
}

async function update(context: RequestContext): Promise<Reply> {
  const { store, resource } = context
  const target = targetOf(context)
  const query = queryWithoutPaging(context)
  const [changes] = parseEntities(resource, [await context.body()])
  rejectKeyChange(resource, target, changes)
  const checkedTarget = await applyIfMatch(context, target, query)
  return replyOf(resource, await store.update(resource.table.id, checkedTarget, changes, query))
}

async function destroy(context: RequestContext): Promise<Reply> {
  const { store, resource } = context
  const query = queryWithoutPaging(context)
  const checkedTarget = await applyIfMatch(context, targetOf(context), query)
  // A destroyed row has no ETag.
  return { ...replyOf(resource, await store.destroy(resource.table.id, checkedTarget, query)), headers: {} }
}

/** One key, or a list of two or more. */
function targetOf({ resource, route }: RequestContext): unknown {
  const keys = route.keys!.map((text) => parsePathKey(resource.key, text))
  return keys.length === 1 ? keys[0] : keys
}

/** Rejects `page` and `size`. If they were ignored, a write could affect more rows than the client intended. */
function queryWithoutPaging({ resource, search }: RequestContext): QueryFunction {
  const { query, page, size } = parseQueryString(resource, search)
  if (page === undefined && size === undefined) return query
  return badRequest('The parameters "page" and "size" are for a GET without keys.')
}

/** `write` may list the key so that POST can set it. An update may repeat the row's key, but not change it. */
function rejectKeyChange({ key }: Resource, target: unknown, changes: Entity): void {
  if (!Object.hasOwn(changes, key.field)) return
  const identity = (value: unknown): unknown => identityOf(keyOfEntity([key], { [key.field]: value }))
  if (!Array.isArray(target) && identity(target) === identity(changes[key.field])) return
  throw invalidBody('INVALID_VALUE', [{ index: 0, path: [key.field], message: 'A key cannot be changed.' }])
}

/** Checks If-Match, and adds the matched version to the target so that the write checks it again atomically. */
async function applyIfMatch(
  context: RequestContext,
  target: unknown,
  query: QueryFunction,
): Promise<unknown> {
  const tags = parseIfMatch(context.headers)
  if (!tags) return target
  if (Array.isArray(target))
    badRequest('If-Match is the version of one row, so it takes a path with one key.')
  const { table, key } = context.resource
  const { field } = table.version ?? key
  const row = await context.store.readOrThrow(table.id, target, { query, select: [field] })
  if (!tags.some((tag) => tag === etagOf(table, row))) throw preconditionFailed()
  return { [key.field]: target, [field]: row[field] }
}

function replyOf(resource: Resource, rows: Rows): Reply {
  if (Array.isArray(rows)) return { status: 200, body: rows.map((row) => readableFields(resource, row)) }
  return {
    status: 200,
    body: readableFields(resource, rows),
    headers: { etag: etagOf(resource.table, rows) },
  }
}
