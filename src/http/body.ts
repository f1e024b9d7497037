import { LIMITS, spelled } from './limits.js'
import { malformed, Refusal } from './refusal.js'

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i

export async function readJson(request: Request, maxBytes: number): Promise<unknown> {
  const { headers } = request
  // Any site can have a browser post a form or plain text, with the user's cookies. JSON needs the server's consent.
  if (headers.has('origin') && !JSON_TYPE.test(headers.get('content-type') ?? '')) {
    throw new Refusal(415, 'UNSUPPORTED_MEDIA_TYPE', 'Send the body with Content-Type: application/json.')
  }
  const bytes = await readBytes(request, maxBytes)
  let body: unknown
  try {
    body = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
  } catch {
    malformed('The body is not JSON in UTF-8.')
  }
  if (isDeeper(body, LIMITS.jsonDepth))
    malformed(`A body takes JSON ${LIMITS.jsonDepth} levels deep at most.`)
  return body
}

/** Counts as it reads, since a body need not say its length. */
async function readBytes(request: Request, maxBytes: number): Promise<Buffer> {
  const tooLarge = (headers?: Record<string, string>): Refusal =>
    new Refusal(413, 'CONTENT_TOO_LARGE', `A body takes ${spelled(maxBytes)} bytes at most.`, { headers })
  if (Number(request.headers.get('content-length')) > maxBytes) throw tooLarge()
  // This throws if other code has read the body, which is the server's mistake.
  const reader = request.body?.getReader()
  const chunks: Uint8Array[] = []
  let length = 0
  while (reader) {
    const { done, value } = await reader.read().catch(() => malformed('The body broke off.'))
    if (done) break
    // The unread rest blocks the connection. Cancelling it would have some servers hang up before they answer.
    if ((length += value.length) > maxBytes) throw tooLarge({ connection: 'close' })
    chunks.push(value)
  }
  return Buffer.concat(chunks)
}

function isDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return levels === 0 || Object.values(value).some((item) => isDeeper(item, levels - 1))
}
