import { StoreError } from '../errors.js'
import type { Engine } from './engine.js'

interface Span {
  setAttribute(name: string, value: string | number): unknown
  setStatus(status: { code: number }): unknown
  end(): void
}

interface TracerProvider {
  getTracer(name: string): {
    startActiveSpan<T>(name: string, options: object, code: (span: Span) => T): T
  }
}

/** Where every 1.x copy of `@opentelemetry/api` keeps what was set up. Looking here needs no dependency. */
const API = Symbol.for('opentelemetry.js.api.1')
const registry = globalThis as { [API]?: { trace?: TracerProvider } }

const CLIENT = 2
const ERROR = 2
const SYSTEMS = { sqlite: 'sqlite', postgres: 'postgresql' }

export const isTracing = (): boolean => registry[API]?.trace !== undefined

/** Runs a call as a span by OpenTelemetry's conventions for databases. No value or message enters it. */
export function traced<T>(
  engine: Engine,
  operation: string,
  table: unknown,
  call: () => Promise<T>,
): Promise<T> {
  const provider = registry[API]?.trace
  if (!provider) return call()
  const collection = engine.model.find(table as string)?.name
  const attributes = {
    'db.system.name': SYSTEMS[engine.platform.name],
    'db.operation.name': operation,
    'db.collection.name': collection,
    ...serverAttributes(engine.platform.label),
  }
  const name = collection === undefined ? operation : `${operation} ${collection}`
  return provider
    .getTracer('kysely-store')
    .startActiveSpan(name, { kind: CLIENT, attributes }, async (span) => {
      try {
        const result = await call()
        if (Array.isArray(result)) span.setAttribute('db.response.returned_rows', result.length)
        return result
      } catch (error) {
        span.setAttribute('error.type', error instanceof Error ? error.name : '_OTHER')
        const code =
          error instanceof StoreError ? (error.cause as { code?: unknown } | undefined)?.code : undefined
        if (typeof code === 'string') span.setAttribute('db.response.status_code', code)
        span.setStatus({ code: ERROR })
        throw error
      } finally {
        span.end()
      }
    })
}

function serverAttributes(label: string | undefined): object {
  if (!label?.startsWith('postgres://') || !URL.canParse(label)) return {}
  const { hostname, port, pathname } = new URL(label)
  return {
    'server.address': hostname || undefined,
    'server.port': Number(port || 5432),
    'db.namespace': pathname.slice(1) || undefined,
  }
}
