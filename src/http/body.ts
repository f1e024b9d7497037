import { badRequest, HttpError } from './http-error.js'
import { formatLimit, LIMITS } from './limits.js'

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i

export async function readJson(request: Request, maxBytes: number): Promise<unknown> {
  const { headers } = request
  // Prevents CSRF: any site can make a browser post a form or text with cookies, but JSON needs a CORS preflight.
  if (headers.has('origin') && !JSON_TYPE.test(headers.get('content-type') ?? '')) {
    throw new HttpError(415, 'UNSUPPORTED_MEDIA_TYPE', 'Send the body with Content-Type: application/json.')
  }
  const bytes = await readBytes(request, maxBytes)
  let body: unknown
  try {
    body = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
  } catch {
    badRequest('The body is not JSON in UTF-8.')
  }
  if (isDeeper(body, LIMITS.jsonDepth))
    badRequest(`A body takes JSON ${LIMITS.jsonDepth} levels deep at most.`)
  return body
}

/** Counts bytes while reading, since Content-Length may be absent. */
async function readBytes(request: Request, maxBytes: number): Promise<Buffer> {
  const tooLarge = (headers?: Record<string, string>): HttpError =>
    new HttpError(413, 'CONTENT_TOO_LARGE', `A body takes ${formatLimit(maxBytes)} bytes at most.`, {
      headers,
    })
  if (Number(request.headers.get('content-length')) > maxBytes) throw tooLarge()
  // This throws if other code has read the body, which is the server's mistake.
  const reader = request.body?.getReader()
  const chunks: Uint8Array[] = []
  let length = 0
  while (reader) {
    const { done, value } = await reader.read().catch(() => badRequest('The body broke off.'))
    if (done) break
    // The unread part of the body makes the connection unusable, so ask to close it. Cancelling the stream instead
    // would make some servers disconnect before they send the response.
    if ((length += value.length) > maxBytes) throw tooLarge({ connection: 'close' })
    chunks.push(value)
  }
  return Buffer.concat(chunks)
}

function isDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return levels === 0 || Object.values(value).some((item) => isDeeper(item, levels - 1))
}
