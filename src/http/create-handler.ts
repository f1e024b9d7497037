import { InvalidArgumentError } from '../errors.js'
import { contextOf } from '../store/store.js'
import type { Awaitable, Opaque } from '../store/types/inference.js'
import type { Repository } from '../store/types/repository.js'
import { describeType } from '../util/describe-type.js'
import { checkOptions, checkWholeNumber } from '../util/options.js'
import { readJson } from './body.js'
import { LIMITS } from './limits.js'
import type { HandlerOptions } from './options.js'
import { problemReply, toHttpError } from './problem.js'
import { parseResourceConfigs, resolveResource, type Resource, type ResourceConfig } from './resource.js'
import { matchRoute, parseBasePath } from './route.js'
import { stringifyBody } from './values.js'
import { VERB_HANDLERS, type Reply, type RequestContext, type UntypedStore } from './verbs.js'

/** Any store: scoped, extended or from `asOf`. This one method is enough to infer its types from. */
interface AnyStore<DB, Options> {
  repository(table: never): Pick<Repository<DB, never, Options>, 'page'>
}

/**
 * Serves tables over HTTP, on the standard `Request` and `Response`. The method is the verb, the path names the
 * resource and the keys, the body holds the entities, and the query string is the query. Only the resources, verbs
 * and columns that you list exist. Errors are answered as problem details, so the handler never rejects.
 *
 * `store` may be a function that gives each request a scoped store, or a `Response` that rejects the request.
 *
 * @throws `InvalidArgumentError` for options that do not fit the schema, and `ReadOnlyError` for a verb that a table
 * rules out. With a function, these surface at the first request, as a 500.
 *
 * @example
 * const handle = createHandler(store, {
 *   basePath: '/api',
 *   resources: { people: { table: 'person', verbs: ['read', 'update'], read: ['id', 'age'], write: ['age'] } },
 * })
 * const response = await handle(new Request('http://localhost/api/people?age>40&sort=-age'))
 */
export function createHandler<DB, Options = unknown>(
  store: AnyStore<DB, Options> | ((request: Request) => Awaitable<AnyStore<DB, Options> | Response>),
  options: Opaque<DB, HandlerOptions<DB, Options>>,
): (request: Request) => Promise<Response>
export function createHandler(source: unknown, given: unknown): (request: Request) => Promise<Response> {
  checkOptions('createHandler', given, ['basePath', 'resources', 'maxBodyBytes', 'onError'])
  const options = given as HandlerOptions<unknown>
  const { onError = (error) => console.error(error), maxBodyBytes = LIMITS.bodyBytes } = options
  if (typeof onError !== 'function') throw new InvalidArgumentError('`onError` takes a function.')
  checkWholeNumber('maxBodyBytes', maxBodyBytes, 1)
  const base = parseBasePath(options.basePath)
  const configs = parseResourceConfigs(options.resources)
  const resourcesOf = resourceResolver(configs)
  if (typeof source !== 'function') resourcesOf(source)

  return async (request) => {
    let requestContext: RequestContext | undefined
    try {
      const { pathname, search } = new URL(request.url)
      const route = matchRoute(base, configs, request.method, pathname)
      const store: unknown = typeof source === 'function' ? await source(request) : source
      if (isResponse(store)) return store
      requestContext = {
        store: store as UntypedStore,
        resource: resourcesOf(store).get(route.config)!,
        route,
        search,
        headers: request.headers,
        body: () => readJson(request, maxBodyBytes),
      }
      return respond(request, await VERB_HANDLERS[route.verb](requestContext))
    } catch (error) {
      const httpError = toHttpError(error, requestContext)
      // A logger that is slow or fails must not delay or prevent the response.
      if (httpError.status >= 500) new Promise((resolve) => resolve(onError(error, request))).catch(() => {})
      return respond(request, problemReply(httpError))
    }
  }
}

/** Some servers replace the global `Response` class, so `instanceof` is not reliable. */
const isResponse = (value: unknown): value is Response =>
  Object.prototype.toString.call(value) === '[object Response]'

/** Resolves the resources against the schema once per `createStore`. Stores derived from it share the result. */
function resourceResolver(
  configs: ReadonlyMap<string, ResourceConfig>,
): (store: unknown) => Map<ResourceConfig, Resource> {
  const known = new WeakMap<object, Map<ResourceConfig, Resource>>()
  return (store) => {
    const context = contextOf(store)
    if (!context) {
      throw new InvalidArgumentError(
        `createHandler got ${describeType(store)} that is no store. It takes what createStore, scope, with or extend ` +
          'returns, or a function from the request to one of these.',
      )
    }
    let resources = known.get(context.lifecycles)
    if (!resources) {
      resources = new Map([...configs.values()].map((config) => [config, resolveResource(context, config)]))
      known.set(context.lifecycles, resources)
    }
    return resources
  }
}

function respond({ method }: Request, { status, body, headers: given = {} }: Reply): Response {
  const headers = new Headers({ 'content-type': 'application/json', 'x-content-type-options': 'nosniff' })
  for (const [name, value] of Object.entries(given)) if (value !== undefined) headers.set(name, value)
  return new Response(method === 'HEAD' ? null : stringifyBody(body), { status, headers })
}
