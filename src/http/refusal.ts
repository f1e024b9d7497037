/** What is wrong with one field of a body, in the shape of a `ValidationError`'s issue. */
export interface Issue {
  readonly index: number
  readonly path: readonly (string | number)[]
  readonly message: string
}

export type Status = 400 | 404 | 405 | 409 | 412 | 413 | 415 | 422 | 500 | 503

interface Details {
  readonly columns?: readonly string[]
  readonly issues?: readonly Issue[]
  readonly headers?: Readonly<Record<string, string>>
}

/** A request that is turned down. Unlike any other error, all of it is meant for the client. */
export class Refusal extends Error {
  constructor(
    readonly status: Status,
    readonly code: string,
    detail: string,
    readonly details: Details = {},
  ) {
    super(detail)
  }
}

export function malformed(detail: string): never {
  throw new Refusal(400, 'INVALID_ARGUMENT', detail)
}

export const notFound = (): Refusal => new Refusal(404, 'NOT_FOUND', 'There is nothing at this path.')

export const stale = (): Refusal =>
  new Refusal(
    412,
    'STALE_ENTITY',
    'If-Match is not the ETag of the row. Read it again, and repeat the change.',
  )

/** A name from the request, short enough to stand in a message. */
export const named = (name: string): string =>
  JSON.stringify(name.length > 64 ? `${name.slice(0, 64)}…` : name)

export const listed = (names: Iterable<string>): string => [...names].join(', ') || 'none'

export function decoded(text: string, place: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return malformed(`${place} is not percent-encoded UTF-8. Write a percent sign as %25.`)
  }
}
