/** What is wrong with one field of a body, in the shape of a `ValidationError`'s issue. */
export interface Issue {
  readonly index: number
  readonly path: readonly (string | number)[]
  readonly message: string
}

export type Status = 400 | 404 | 405 | 409 | 412 | 413 | 415 | 422 | 500 | 503

interface HttpErrorDetails {
  readonly columns?: readonly string[]
  readonly issues?: readonly Issue[]
  readonly headers?: Readonly<Record<string, string>>
}

/** An error response. Unlike other errors, everything in it is safe to send to the client. */
export class HttpError extends Error {
  constructor(
    readonly status: Status,
    readonly code: string,
    detail: string,
    readonly details: HttpErrorDetails = {},
  ) {
    super(detail)
  }
}

export function badRequest(detail: string): never {
  throw new HttpError(400, 'INVALID_ARGUMENT', detail)
}

export const notFound = (): HttpError => new HttpError(404, 'NOT_FOUND', 'There is nothing at this path.')

export const preconditionFailed = (): HttpError =>
  new HttpError(
    412,
    'STALE_ENTITY',
    'If-Match is not the ETag of the row. Read it again, and repeat the change.',
  )

/** Quotes text from the request for a message, truncated if it is long. */
export const quoteInput = (name: string): string =>
  JSON.stringify(name.length > 64 ? `${name.slice(0, 64)}…` : name)

export const joinNames = (names: Iterable<string>): string => [...names].join(', ') || 'none'

export function percentDecode(text: string, place: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return badRequest(`${place} is not percent-encoded UTF-8. Write a percent sign as %25.`)
  }
}
