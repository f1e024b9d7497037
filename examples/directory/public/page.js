/* global confirm, document, fetch, URLSearchParams, window */
const $ = (id) => document.getElementById(id)
const fields = $('form').elements

/** Strings become text nodes, so a name is never read as HTML. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

/** Rejects with the problem details of a refusal. */
async function api(method, path, { body, etag } = {}) {
  const response = await fetch(`api/${path}`, {
    method,
    headers: {
      'content-type': 'application/json',
      'x-user': $('user').value,
      ...(etag && { 'if-match': etag }),
    },
    body: JSON.stringify(body),
  })
  if (!response.ok) throw await response.json()
  return { data: await response.json(), etag: response.headers.get('etag') }
}

// The list

let page = 0
let searches = 0

async function showPage(wanted = page) {
  const search = ++searches
  const { data } = await api(
    'GET',
    `search?${new URLSearchParams({ term: $('term').value.trim(), page: wanted })}`,
  )
  // Answers can overtake each other, and a delete can empty the last page.
  if (search !== searches) return
  if (data.items.length === 0 && wanted > 0) return showPage(Math.max(data.totalPages - 1, 0))
  page = wanted
  $('rows').replaceChildren(...data.items.map(row))
  const total = data.total === 1 ? '1 person' : `${data.total} people`
  $('count').textContent =
    data.total > 0 ? `${total}, page ${page + 1} of ${data.totalPages}` : 'Nobody found'
  // Unlike `disabled`, this lets a button keep the keyboard's focus.
  $('previous').ariaDisabled = !data.hasPrevious
  $('next').ariaDisabled = !data.hasNext
}

function row({ id, full_name, age, smokes }) {
  const name = element(
    'button',
    { id: `person-${id}`, className: 'link', onclick: () => open(id) },
    full_name,
  )
  return element('tr', {}, ...[name, age ?? '', smokes ? 'Yes' : 'No'].map((cell) => element('td', {}, cell)))
}

// The editor

/** The person in the form, and the ETag that it was read with. Empty for a new person. */
let editing = {}

async function open(id) {
  const { data, etag } = await api('GET', `people/${id}`)
  const { data: history } = await api('GET', `people/${id}/history`)
  showEditor(data, etag, history)
}

function showEditor(person = {}, etag, history = []) {
  editing = { id: person.id, name: person.full_name, etag }
  $('title').textContent = person.full_name ?? 'New person'
  for (const name of ['first_name', 'last_name', 'age']) fields[name].value = person[name] ?? ''
  fields.smokes.checked = person.smokes
  $('history').replaceChildren(...history.toReversed().map(entry))
  $('delete').hidden = $('past').hidden = !etag
  $('conflict').hidden = true
  $('editor').hidden = false
  showIssues([])
  fields.first_name.focus()
}

function closeEditor() {
  $('editor').hidden = true
  const opener = $(`person-${editing.id}`) ?? $('add')
  opener.focus()
}

function showIssues(issues) {
  for (const name of ['first_name', 'last_name', 'age']) {
    const issue = issues.find(({ path }) => path[0] === name)
    $(`${name}-error`).textContent = issue?.message ?? ''
    fields[name].ariaInvalid = issue !== undefined
  }
  $('form').querySelector('[aria-invalid=true]')?.focus()
}

function entry({ revision, at, actor, operation, entity }, newer) {
  const state = [`${entity.first_name} ${entity.last_name}`, entity.age, entity.smokes ? 'smokes' : null]
  const summary = state.filter((part) => part !== null).join(', ')
  const verb = { create: 'Added', update: 'Changed', destroy: 'Deleted' }[operation]
  const when = new Date(at).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' })
  const text = element(
    'div',
    {},
    summary,
    element('small', {}, `${verb}${actor ? ` by ${actor}` : ''}, ${when}`),
  )
  const button = element(
    'button',
    { ariaLabel: `Revert to ${summary}`, onclick: () => revert(revision) },
    'Revert',
  )
  return element('li', {}, text, newer > 0 && operation !== 'destroy' ? button : '')
}

// Changes

let busy = false

/** Runs one change at a time, so that a double click does not add a person twice. */
const change = (work) => async (argument) => {
  if (busy) return
  busy = true
  $('status').textContent = ''
  $('status').textContent = await work(argument).finally(() => (busy = false))
}

const save = change(async () => {
  const age = fields.age.value.trim()
  const body = {
    first_name: fields.first_name.value,
    last_name: fields.last_name.value,
    // Text that is no number goes as it is, for the server to refuse.
    age: age === '' ? null : /^-?\d{1,9}$/.test(age) ? Number(age) : age,
    smokes: fields.smokes.checked,
  }
  const { id, etag } = editing
  const { data } = await (etag
    ? api('PATCH', `people/${id}`, { body, etag })
    : api('POST', 'people', { body }))
  await Promise.all([showPage(), open(data.id)])
  return `Saved ${data.full_name}.`
})

const remove = change(async () => {
  const { id, name, etag } = editing
  if (!confirm(`Delete ${name}?`)) return ''
  await api('DELETE', `people/${id}`, { etag })
  await showPage()
  closeEditor()
  return `Deleted ${name}.`
})

const revert = change(async (revision) => {
  await api('POST', `people/${editing.id}/revert/${revision}`, { etag: editing.etag })
  await Promise.all([showPage(), open(editing.id)])
  return `Reverted to ${editing.name}.`
})

// Every failed request ends here.
window.onunhandledrejection = (event) => {
  const { status, issues, detail } = event.reason
  if (status) event.preventDefault()
  showIssues(issues ?? [])
  $('conflict').hidden = status !== 412
  if (status === 412) {
    $('reload').focus()
  } else if (status === 404) {
    $('status').textContent = 'Someone else has deleted this person.'
    showPage().then(closeEditor)
  } else if (!issues) {
    $('status').textContent = detail ?? 'The server cannot be reached.'
  }
}

$('term').oninput = () => showPage(0)
$('previous').onclick = () => showPage(Math.max(page - 1, 0))
$('next').onclick = () => showPage(page + 1)
$('add').onclick = () => showEditor()
$('reload').onclick = () => Promise.all([showPage(), open(editing.id)])
$('close').onclick = closeEditor
$('delete').onclick = remove
$('editor').onkeydown = ({ key }) => void (key === 'Escape' && closeEditor())
$('form').onsubmit = (event) => {
  event.preventDefault()
  save()
}
showPage()
