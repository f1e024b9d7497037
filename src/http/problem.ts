import { InvalidValueError, StoreError, ValidationError } from '../errors.js'
import { invalidBody } from './entities.js'
import {
  HttpError,
  joinNames,
  notFound,
  preconditionFailed,
  quoteInput,
  type Issue,
  type Status,
} from './http-error.js'
import type { Resource } from './resource.js'
import { expectedValue } from './values.js'
import type { Reply, RequestContext } from './verbs.js'

const TITLES: Record<Status, string> = {
  400: 'Bad Request',
  404: 'Not Found',
  405: 'Method Not Allowed',
  409: 'Conflict',
  412: 'Precondition Failed',
  413: 'Content Too Large',
  415: 'Unsupported Media Type',
  422: 'Unprocessable Content',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
}

const CONSTRAINTS = new Map([
  ['UNIQUE_VIOLATION', 'Another row has the same value'],
  ['FOREIGN_KEY_VIOLATION', 'A row would point at one that does not exist'],
  ['NOT_NULL_VIOLATION', 'A required value is missing'],
  ['CHECK_VIOLATION', 'A value breaks a rule of the table'],
])

/** The problem details of RFC 9457. */
export function problemReply({ status, code, message, details }: HttpError): Reply {
  const { headers, ...members } = details
  return {
    status,
    body: { type: 'about:blank', title: TITLES[status], status, detail: message, code, ...members },
    headers: { ...headers, 'content-type': 'application/problem+json' },
  }
}

/** The store's messages name tables, constraints and hidden columns, so none of them is passed on. */
export function toHttpError(error: unknown, context?: RequestContext): HttpError {
  if (error instanceof HttpError) return error
  if (error instanceof StoreError) {
    if (error.code === 'SERIALIZATION' || error.code === 'CONNECTION') {
      const headers = { 'retry-after': '1' }
      return new HttpError(503, 'UNAVAILABLE', 'The server cannot do this now. Try again.', { headers })
    }
    const httpError = context && toClientError(error, context)
    if (httpError) return httpError
  }
  return new HttpError(500, 'INTERNAL', 'The server could not do this.')
}

function toClientError(error: StoreError, context: RequestContext): HttpError | undefined {
  const { code } = error
  const { resource } = context
  // A hook may have written to another table.
  const isShown = (field: unknown): boolean =>
    error.table === resource.table.id && isListed(resource, String(field))
  if (code === 'NOT_FOUND') return notFound()
  if (code === 'STALE_ENTITY') return preconditionFailed()
  if (code === 'SCOPE_VIOLATION')
    return new HttpError(404, code, 'The row would be out of your scope, and nothing was written.')
  if (code === 'READ_ONLY')
    return new HttpError(405, code, 'This can only be read at present.', { headers: { allow: 'GET, HEAD' } })
  if (error instanceof ValidationError) {
    const shown = error.issues.filter(({ path }) => path.length === 0 || isShown(path[0]))
    return invalidBody(code, shown as Issue[])
  }
  const columns = error.columns?.filter(isShown) ?? []
  if (error instanceof InvalidValueError) return fromInvalidValue(error, columns, context)
  const constraint = CONSTRAINTS.get(code)
  if (!constraint) return undefined
  const place = columns.length > 0 ? ` in ${joinNames(columns.map(quoteInput))}` : ''
  return new HttpError(409, code, `${constraint}${place}, so nothing was written.`, { columns })
}

const isListed = ({ read, write }: Resource, field: string): boolean =>
  write.has(field) || read.includes(field)

/** Types were validated before the store was called, so the value must exceed a length, a range or a precision. */
function fromInvalidValue(
  error: InvalidValueError,
  [field]: readonly (string | undefined)[],
  { resource, route }: RequestContext,
): HttpError | undefined {
  if (error.aboutStoredValue || (error.columns?.length && field === undefined)) return undefined
  const hasBody = route.verb === 'create' || route.verb === 'update'
  const column = field === undefined ? undefined : resource.table.fields.get(field)
  if (!column) return new HttpError(hasBody ? 422 : 400, error.code, 'A value does not fit its column.')
  const detail = `The value of ${quoteInput(column.field)} is too long or too large. It takes ${expectedValue(column)}.`
  const status = hasBody && resource.write.has(column.field) ? 422 : 400
  return new HttpError(status, error.code, detail, { columns: [column.field] })
}
